package udpbatch

import (
	"cmp"
	"encoding/binary"
	"iter"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"
)

// AcceptJoined lets a socket receive joined datagrams as they are. Only a [Reader] may read it afterwards.
// If the kernel refuses, it goes on cutting them apart, which is only slower.
func AcceptJoined(fd int) { _ = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) }

// Reader receives datagrams from any socket.
type Reader struct {
	headers  []header
	slots    []slot
	received int // how many slots the last Read filled
}

// slot is the memory that the kernel fills with one message.
type slot struct {
	data    []byte
	vector  unix.Iovec
	control [maxControl]byte
	from    Peer
}

// NewReader returns a reader for up to that many messages at a time.
func NewReader(messages int) *Reader {
	r := &Reader{headers: make([]header, messages), slots: make([]slot, messages)}
	memory := r.allocate(messages * maxMessage)
	for i := range r.slots {
		s := &r.slots[i]
		s.data = memory[i*maxMessage:][:maxMessage]
		s.vector.Base = &s.data[0]
		s.vector.SetLen(maxMessage)
		r.reset(i)
	}
	return r
}

// allocate returns memory that lasts as long as the reader. Most messages fill a small part of their slot, so it is
// mapped outside Go's heap if that works. There only the pages that are used cost anything.
func (r *Reader) allocate(size int) []byte {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return make([]byte, size)
	}
	runtime.AddCleanup(r, func(memory []byte) { _ = unix.Munmap(memory) }, memory)
	return memory
}

// reset makes a slot ready for a message. The kernel overwrites the lengths of each that it fills.
func (r *Reader) reset(i int) {
	s, h := &r.slots[i], &r.headers[i]
	s.from = Peer{}
	h.Msghdr = unix.Msghdr{Name: &s.from.name[0], Namelen: unix.SizeofSockaddrInet6, Iov: &s.vector, Iovlen: 1}
	h.Control = &s.control[0]
	h.SetControllen(maxControl)
}

// Read receives the messages that are waiting, and does not wait for more. It returns EAGAIN if there are none.
func (r *Reader) Read(fd int) error {
	for i := range r.received {
		r.reset(i)
	}
	var errno unix.Errno
	r.received, errno = transfer(unix.SYS_RECVMMSG, fd, r.headers)
	if errno != 0 {
		return errno
	}
	return nil
}

// Datagrams yields the datagrams of the last Read in order, except for empty ones.
// They and their peers are valid until the next Read.
func (r *Reader) Datagrams() iter.Seq2[[]byte, *Peer] {
	return func(yield func([]byte, *Peer) bool) {
		for i := range r.received {
			s, h := &r.slots[i], &r.headers[i]
			datagramLen := s.parse(h)
			for datagram := range slices.Chunk(s.data[:h.length], datagramLen) {
				if !yield(datagram, &s.from) {
					return
				}
			}
		}
		runtime.KeepAlive(r)
	}
}

// parse completes the slot's peer, and returns the length at which to cut its message into datagrams.
func (s *slot) parse(h *header) (datagramLen int) {
	s.from.nameLen = h.Namelen
	for control := s.control[:h.Controllen]; len(control) >= unix.SizeofCmsghdr; {
		about, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch [2]int32{about.Level, about.Type} {
		case [2]int32{unix.SOL_UDP, unix.UDP_GRO}:
			datagramLen = int(binary.NativeEndian.Uint32(data))
		case [2]int32{unix.SOL_IP, unix.IP_PKTINFO}, [2]int32{unix.SOL_IPV6, unix.IPV6_PKTINFO}:
			s.from.infoLevel, s.from.infoKind = about.Level, about.Type
			s.from.infoLen = copy(s.from.info[:], data)
		}
		control = rest
	}
	return cmp.Or(datagramLen, maxMessage)
}
