package afpacket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/packet"
)

// maxSegmentHeaders bounds the headers of a [Segment].
const maxSegmentHeaders = 128

// Segment describes the long frame that stands for some consecutive packets.
type Segment struct {
	// Headers replace those of the packets, which have the same length.
	Headers   []byte
	TCP, IPv6 bool
	// ChecksumField is the offset of the unfinished checksum, which covers the bytes from ChecksumStart on.
	ChecksumStart, ChecksumField int
	// Size is the payload of each packet but the last.
	Size int
}

// Sender sends packets straight from their frames, many to a system call. A transmit ring would cost one more copy.
type Sender struct {
	fd       int
	messages []message
	parts    []unix.Iovec
	// head holds a segment's offload header and its own headers.
	head [offloadHeader + maxSegmentHeaders]byte
	// noOffload is the offload header of a plain packet. It is empty if the socket takes no such headers.
	noOffload []byte
}

// message is struct mmsghdr.
type message struct {
	unix.Msghdr
	_ uint32
}

// NewSender opens a sender for up to batch packets at a time, each of up to parts frames.
// Only if segments is set does it take those too.
func NewSender(ifindex, batch, parts int, segments bool) (*Sender, error) {
	fd, err := newSocket()
	if err != nil {
		return nil, err
	}
	s := &Sender{fd: fd, messages: make([]message, 0, batch), parts: make([]unix.Iovec, 0, batch*(1+parts))}
	// Bypass the device's qdisc, where packets would queue out of the switch's sight.
	err = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1)
	if segments {
		s.noOffload = make([]byte, offloadHeader)
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1))
	}
	err = errors.Join(err, unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: ifindex}))
	if err != nil {
		return nil, errors.Join(fmt.Errorf("bind a packet socket: %w", err), unix.Close(fd))
	}
	return s, nil
}

// Send sends the first packets of a batch, which must not be empty, and returns their number.
// If it sent none, errno says why.
func (s *Sender) Send(batch []*packet.Packet) (sent int, errno unix.Errno) {
	for _, p := range batch {
		first := len(s.parts)
		if s.noOffload != nil {
			s.addBytes(s.noOffload)
		}
		s.addFrom(p, 0)
		s.endMessage(first)
	}
	return s.flush()
}

// SendSegment sends the payloads of some packets as one segment.
func (s *Sender) SendSegment(segment Segment, packets []*packet.Packet) unix.Errno {
	head := s.head[:offloadHeader]
	segment.describe(head)
	s.addBytes(append(head, segment.Headers...))
	for _, p := range packets {
		s.addFrom(p, len(segment.Headers))
	}
	s.endMessage(0)
	_, errno := s.flush()
	return errno
}

// describe writes the segment's offload header.
func (g Segment) describe(header []byte) {
	native := binary.NativeEndian
	header[flagsAt] = unix.VIRTIO_NET_HDR_F_NEEDS_CSUM
	switch {
	case !g.TCP:
		header[gsoTypeAt] = unix.VIRTIO_NET_HDR_GSO_UDP_L4
	case g.IPv6:
		header[gsoTypeAt] = unix.VIRTIO_NET_HDR_GSO_TCPV6
	default:
		header[gsoTypeAt] = unix.VIRTIO_NET_HDR_GSO_TCPV4
	}
	native.PutUint16(header[headersLengthAt:], uint16(len(g.Headers)))
	native.PutUint16(header[gsoSizeAt:], uint16(g.Size))
	native.PutUint16(header[checksumStartAt:], uint16(g.ChecksumStart))
	native.PutUint16(header[checksumOffsetAt:], uint16(g.ChecksumField-g.ChecksumStart))
}

// addFrom adds a packet's bytes from an offset in its first part.
func (s *Sender) addFrom(p *packet.Packet, offset int) {
	s.addBytes(p.Bytes()[offset:])
	for part := p.More(); part != nil; part = part.More() {
		s.addBytes(part.Bytes())
	}
}

func (s *Sender) addBytes(data []byte) { s.parts = append(s.parts, iovecOf(data)) }

func iovecOf(data []byte) unix.Iovec {
	vector := unix.Iovec{Base: unsafe.SliceData(data)}
	vector.SetLen(len(data))
	return vector
}

// endMessage makes a message of the parts from first on.
func (s *Sender) endMessage(first int) {
	s.messages = append(s.messages, message{Msghdr: unix.Msghdr{Iov: &s.parts[first]}})
	s.messages[len(s.messages)-1].SetIovlen(len(s.parts) - first)
}

// flush sends as many of the messages as the kernel takes, and forgets the rest.
func (s *Sender) flush() (sent int, errno unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
		uintptr(unsafe.Pointer(&s.messages[0])), uintptr(len(s.messages)), unix.MSG_DONTWAIT, 0, 0)
	s.messages = s.messages[:0]
	s.parts = s.parts[:0]
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// Close closes the socket.
func (s *Sender) Close() error { return unix.Close(s.fd) }
