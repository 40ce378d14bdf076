package afpacket

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/packet"
)

// Sender sends packets straight from their frames, many to a system call.
// A transmit ring would cost one more copy.
type Sender struct {
	fd       int
	messages []message
	parts    []unix.Iovec
}

// message is struct mmsghdr.
type message struct {
	unix.Msghdr
	_ uint32
}

// NewSender opens a sender for up to batch packets at a time, each of up to parts frames.
func NewSender(ifindex, batch, parts int) (*Sender, error) {
	fd, err := newSocket()
	if err != nil {
		return nil, err
	}
	// Bypass the device's qdisc, where packets would queue out of the switch's sight.
	bypassErr := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1)
	bindErr := unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: ifindex})
	if err := errors.Join(bypassErr, bindErr); err != nil {
		return nil, errors.Join(fmt.Errorf("bind a packet socket: %w", err), unix.Close(fd))
	}
	return &Sender{fd: fd, messages: make([]message, 0, batch), parts: make([]unix.Iovec, 0, batch*parts)}, nil
}

// Send sends the first packets of a batch, which must not be empty, and returns their number.
// If it sent none, errno says why.
func (s *Sender) Send(batch []*packet.Packet) (sent int, errno unix.Errno) {
	messages, parts := s.messages[:0], s.parts[:0]
	for _, p := range batch {
		first := len(parts)
		for part := p; part != nil; part = part.More() {
			parts = append(parts, unix.Iovec{Base: unsafe.SliceData(part.Bytes())})
			parts[len(parts)-1].SetLen(len(part.Bytes()))
		}
		messages = append(messages, message{Msghdr: unix.Msghdr{Iov: &parts[first]}})
		messages[len(messages)-1].SetIovlen(len(parts) - first)
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
		uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// Close closes the socket.
func (s *Sender) Close() error { return unix.Close(s.fd) }
