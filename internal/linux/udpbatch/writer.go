package udpbatch

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

const (
	// minJoined is the fewest datagrams that are joined. A sender that has fewer at a time is keeping up without it.
	minJoined = 8
	// maxJoined is the kernel's UDP_MAX_SEGMENTS, which is 64 in the oldest kernels and 128 in the newest.
	maxJoined = 64
	// maxJoinedBytes keeps a message with its headers below 64 KiB, from where a device no longer takes it whole.
	maxJoinedBytes = 65_000

	// bufferLen has room for a few of the longest messages, and still fits a processor's cache.
	bufferLen = 4 * maxMessage
)

// Writer collects datagrams, and sends them together.
type Writer struct {
	buffer    []byte // the datagrams, end to end
	datagrams []datagram

	// These have an element for each message.
	headers  []header
	messages []message
}

type datagram struct {
	start, length int // in the buffer
	to            *Peer
}

// message is the memory that a header points to.
type message struct {
	first, count int // of its datagrams
	vector       unix.Iovec
	control      [maxControl]byte
}

// NewWriter returns a writer for up to that many datagrams at a time.
func NewWriter(datagrams int) *Writer {
	return &Writer{
		buffer:    make([]byte, 0, bufferLen),
		datagrams: make([]datagram, 0, datagrams),
		headers:   make([]header, datagrams),
		messages:  make([]message, datagrams),
	}
}

// Full reports whether the writer must be flushed before it takes another datagram.
func (w *Writer) Full() bool {
	return len(w.datagrams) == cap(w.datagrams) || len(w.buffer)+maxMessage > bufferLen
}

// Buffer returns an empty slice with room for any datagram. Building the next datagram there saves Add a copy.
func (w *Writer) Buffer() []byte { return w.buffer[len(w.buffer):] }

// Add takes a datagram, which must not be empty. The peer is nil for a connected socket, and otherwise must stay valid
// until Flush.
func (w *Writer) Add(data []byte, to *Peer) {
	w.datagrams = append(w.datagrams, datagram{start: len(w.buffer), length: len(data), to: to})
	w.buffer = append(w.buffer, data...)
}

// Sent counts what the kernel took. There are fewer messages than datagrams if any were joined.
type Sent struct{ Datagrams, Messages int }

// Flush sends the datagrams in order, and empties the writer. It calls failed with each error that the kernel
// reports, which is none that follows a partial success. An error costs at most one datagram, and the rest are sent.
//
// If join is set, Flush joins consecutive datagrams that have the same length and peer. It always sends the last of
// those alone, so that this one arrives even on a path that drops joined datagrams without an error.
func (w *Writer) Flush(fd int, join bool, failed func(error)) (sent Sent) {
	end := w.prepare(0, join)
	next := 0
	for next < end {
		n, errno := transfer(unix.SYS_SENDMMSG, fd, w.headers[next:end])
		for range n {
			sent.Datagrams += w.messages[next].count
			sent.Messages++
			next++
		}
		if errno == 0 {
			continue // If the kernel stopped early, the next call tries that message again.
		}
		m := &w.messages[next]
		if m.count == 1 || !refusesJoined(errno) {
			failed(errno)
		}
		if m.count == 1 {
			next++
		} else {
			end = w.prepare(m.first, false)
			next = 0
		}
	}
	w.buffer = w.buffer[:0]
	w.datagrams = w.datagrams[:0]
	return sent
}

// refusesJoined reports whether an error may mean only that the datagrams must go alone. EIO comes from IPsec and, in
// older kernels, from a device without checksum offload. If the datagrams exceed the path's MTU, the error is EINVAL
// or, since Linux 6.14, EMSGSIZE. Either can change at any time, so each Flush tries again.
func refusesJoined(errno unix.Errno) bool {
	return errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE
}

// prepare puts the datagrams from first onwards into messages, and returns the number of those.
func (w *Writer) prepare(first int, join bool) (messages int) {
	for first < len(w.datagrams) {
		count := 1
		if join {
			count = joinable(w.datagrams[first:])
		}
		w.describe(messages, first, count)
		first += count
		messages++
	}
	return messages
}

// joinable returns how many datagrams go in the message that starts with the first.
func joinable(datagrams []datagram) int {
	first := datagrams[0]
	most := min(len(datagrams)-1, maxJoined, maxJoinedBytes/first.length)
	// A datagram is joined only if the next is like it too, which leaves the last of them alone.
	count := 0
	for count < most && datagrams[count+1].length == first.length && samePeer(datagrams[count+1].to, first.to) {
		count++
	}
	if count < minJoined {
		return 1
	}
	return count
}

// describe makes message number i of count datagrams, starting at first.
func (w *Writer) describe(i, first, count int) {
	m, h := &w.messages[i], &w.headers[i]
	d := w.datagrams[first]
	m.first, m.count = first, count
	m.vector.Base = &w.buffer[d.start]
	m.vector.SetLen(count * d.length)
	h.Msghdr = unix.Msghdr{Iov: &m.vector, Iovlen: 1, Control: &m.control[0]}

	control := m.control[:0]
	if d.to != nil {
		h.Name, h.Namelen = &d.to.name[0], d.to.nameLen
	}
	if d.to != nil && d.to.infoLen > 0 {
		control = appendControl(control, d.to.infoLevel, d.to.infoKind, d.to.info[:d.to.infoLen])
	}
	if count > 1 {
		var length [2]byte
		binary.NativeEndian.PutUint16(length[:], uint16(d.length))
		control = appendControl(control, unix.SOL_UDP, unix.UDP_SEGMENT, length[:])
	}
	h.SetControllen(len(control))
}
