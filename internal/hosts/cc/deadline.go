package cc

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// deadline is struct deadline of bpf/d2tcp.c.
type deadline struct {
	End uint64 // the kernel's count of acknowledged bytes, once the message has arrived
	Due uint64 // microseconds of the monotonic clock
}

var errNoD2TCP = errors.New("deadlines need " + D2TCP + " to be loaded")

// SetDeadline says that the next size bytes written to a connected TCP socket
// are due within a time from now. That replaces the socket's earlier deadline,
// and a time of 0 only clears it. Only this set's [D2TCP] heeds it.
//
// Once that is loaded, any goroutines may call it at once, though not during a
// write to the same socket, which would leave "next" without a meaning.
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

// bytesWritten is what the kernel's count of acknowledged bytes will be when
// all that has been written to a socket has arrived.
func bytesWritten(fd int) (uint64, error) {
	// No one call gives both the waiting and the acknowledged bytes, so this looks
	// for a moment with no ACK between the two. If ACKs come too fast for that, the
	// sum is over by those of the last microsecond or so.
	const tries = 4
	waiting, waitingErr := unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
	for try := 1; ; try++ {
		acked, err := bytesAcked(fd)
		if err != nil || waitingErr != nil {
			return 0, cmp.Or(err, waitingErr) // the first says more
		}
		before := waiting
		if waiting > 0 {
			waiting, waitingErr = unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
		}
		if waiting == before || try == tries {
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
