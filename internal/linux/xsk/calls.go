package xsk

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Calls holds the system calls that an open socket needs. None of them blocks.
// It is an interface so that tests can put a model of the kernel behind it.
type Calls interface {
	// Transmit asks the kernel to send what the transmit ring holds.
	// It returns EBUSY if the device dropped the last packet that it took.
	Transmit() unix.Errno
	// WakeReceive tells the driver that the fill ring has frames again.
	WakeReceive()
	// Statistics returns the kernel's counts for the receiving socket.
	Statistics() unix.XDPStatistics
}

// systemCalls implements [Calls] on the file descriptors of the receiving and the sending socket.
type systemCalls struct{ rx, tx int }

func (c systemCalls) Transmit() unix.Errno { return kick(unix.SYS_SENDTO, c.tx) }

// WakeReceive ignores errors, as its caller repeats it for as long as the fill ring needs a wakeup.
func (c systemCalls) WakeReceive() { _ = kick(unix.SYS_RECVFROM, c.rx) }

func (c systemCalls) Statistics() unix.XDPStatistics {
	stats, _ := getOption[unix.XDPStatistics](c.rx, unix.XDP_STATISTICS) // cannot fail while open
	return stats
}

// kick makes a sendto or recvfrom call without data, which only tells the kernel to look at the rings.
// It bypasses the Go scheduler, as the call does not block.
func kick(call uintptr, fd int) unix.Errno {
	_, _, errno := unix.RawSyscall6(call, uintptr(fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
	return errno
}

// getOption reads a socket option whose value is a struct.
func getOption[T any](fd, option int) (value T, err error) {
	size := uint32(unsafe.Sizeof(value))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_XDP, uintptr(option),
		uintptr(unsafe.Pointer(&value)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		err = errno
	}
	return value, err
}
