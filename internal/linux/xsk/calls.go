package xsk

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Calls is all that the owner of a socket asks of the kernel besides the rings. None of them blocks.
type Calls interface {
	// Transmit asks the kernel to send what the transmit ring holds.
	// It returns EBUSY if the device dropped the last packet that it took.
	Transmit() unix.Errno
	// WakeReceive tells the driver that the fill ring has frames again.
	WakeReceive()
	Statistics() unix.XDPStatistics
}

// systemCalls has the descriptors of the receiving and the sending socket.
type systemCalls struct{ rx, tx int }

func (c systemCalls) Transmit() unix.Errno { return kick(unix.SYS_SENDTO, c.tx) }

func (c systemCalls) WakeReceive() { _ = kick(unix.SYS_RECVFROM, c.rx) } // it is retried while the ring asks

func (c systemCalls) Statistics() unix.XDPStatistics {
	stats, _ := getOption[unix.XDPStatistics](c.rx, unix.XDP_STATISTICS) // cannot fail while open
	return stats
}

// kick bypasses the Go scheduler, as these calls do not block.
func kick(call uintptr, fd int) unix.Errno {
	_, _, errno := unix.RawSyscall6(call, uintptr(fd), 0, 0, unix.MSG_DONTWAIT, 0, 0)
	return errno
}

func getOption[T any](fd, option int) (value T, err error) {
	size := uint32(unsafe.Sizeof(value))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_XDP, uintptr(option),
		uintptr(unsafe.Pointer(&value)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		err = errno
	}
	return value, err
}
