package cc

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// deadline mirrors struct deadline in bpf/d2tcp.c.
type deadline struct {
	End uint64 // what the socket's count of acknowledged bytes will be when the message has arrived
	Due uint64 // in microseconds, on the monotonic clock
}

var errNoD2TCP = errors.New("deadlines need " + D2TCP + " to be loaded")

// SetDeadline says that the next size bytes written to a connected TCP socket
// are due within the given time from now. This replaces the socket's earlier deadline,
// and a time of 0 only clears it. Only this set's [D2TCP] acts on the deadline.
//
// Once D2TCP is loaded, SetDeadline is safe for concurrent use. Do not call it during
// a write to the same socket, because it is then unclear which bytes are the next.
func (s *Set) SetDeadline(fd int, size int64, within time.Duration) error {
	switch {
	case s.deadlines == nil:
		return errNoD2TCP
	case within < 0:
		return fmt.Errorf("a deadline cannot be in the past, as %v is", within)
	case within == 0:
		if err := s.deadlines.Delete(int32(fd)); err != nil && !errors.Is(err, ebpf.ErrKeyNotExist) {
			return fmt.Errorf("clear the deadline: %w", err)
		}
		return nil
	case size <= 0:
		return fmt.Errorf("a deadline needs a size of at least one byte, not %d", size)
	}
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return err
	}
	written, err := bytesWritten(fd)
	if err != nil {
		return err
	}
	due := time.Duration(now.Nano()).Microseconds() + within.Microseconds()
	if err := s.deadlines.Put(int32(fd), &deadline{End: written + uint64(size), Due: uint64(due)}); err != nil {
		return fmt.Errorf("store the deadline: %w", err)
	}
	return nil
}

// bytesWritten returns what the kernel's count of acknowledged bytes will be when
// all that has been written to a socket has arrived.
func bytesWritten(fd int) (uint64, error) {
	// No single call returns both the unacknowledged and the acknowledged bytes, so retry until
	// no ACK arrives between the two reads. If ACKs come too fast for that, the sum
	// is too high by the bytes that were acknowledged in the last microsecond or so.
	const tries = 4
	unacked, unackedErr := unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
	for try := 1; ; try++ {
		acked, err := bytesAcked(fd)
		if err != nil || unackedErr != nil {
			return 0, cmp.Or(err, unackedErr) // The error from bytesAcked is the clearer one.
		}
		before := unacked
		if unacked > 0 {
			unacked, unackedErr = unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
		}
		if unacked == before || try == tries {
			return acked + uint64(before), nil
		}
	}
}

func bytesAcked(fd int) (uint64, error) {
	info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
	if err != nil {
		return 0, fmt.Errorf("a deadline needs a TCP socket: %w", err)
	}
	if info.State != unix.BPF_TCP_ESTABLISHED && info.State != unix.BPF_TCP_CLOSE_WAIT {
		return 0, errors.New("a deadline needs a socket that is connected, and open for writing")
	}
	return info.Bytes_acked, nil
}
