// Package xsk is the kernel's AF_XDP interface: a socket, its four rings, and
// the XDP program that feeds it. It knows nothing of who owns a frame.
package xsk

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Config describes a socket.
type Config struct {
	Interface, Queue int
	// RxSize and TxSize are ring sizes, powers of two.
	RxSize, TxSize int

	// Share is a socket whose UMEM and copy mode this one takes. Without it,
	// Memory is registered in frames of FrameSize bytes, and used without
	// copying if the driver can and ForceCopy is unset.
	Share     *Socket
	Memory    []byte
	FrameSize int
	ForceCopy bool
	// MultiBuffer lets a packet take several frames. A sharer inherits it.
	MultiBuffer bool
}

// Socket is an AF_XDP socket bound to one queue of a device.
type Socket struct {
	Fill       Producer[uint64]
	Rx         Consumer[unix.XDPDesc]
	Tx         Producer[unix.XDPDesc]
	Completion Consumer[uint64]

	FD       int
	ZeroCopy bool
}

// ErrLockedMemory says that the UMEM is more than this process may lock.
var ErrLockedMemory = errors.New("the frame pool is over the locked-memory limit")

// Open makes and binds a socket.
func Open(config Config) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open an AF_XDP socket: %w", err)
	}
	s := &Socket{FD: fd}
	for _, step := range []func(Config) error{s.register, s.mapRings, s.bind} {
		if err := step(config); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	// Without this a system call sends 32 frames at most. Older kernels lack it.
	_ = unix.SetsockoptInt(fd, unix.SOL_XDP, unix.XDP_MAX_TX_SKB_BUDGET, config.TxSize)
	options, err := unix.GetsockoptInt(fd, unix.SOL_XDP, unix.XDP_OPTIONS)
	s.ZeroCopy = err == nil && options&unix.XDP_OPTIONS_ZEROCOPY != 0
	return s, nil
}

func (s *Socket) register(config Config) error {
	if config.Share != nil {
		return nil
	}
	umem := unix.XDPUmemReg{
		Addr: uint64(uintptr(unsafe.Pointer(&config.Memory[0]))),
		Len:  uint64(len(config.Memory)), Size: uint32(config.FrameSize),
	}
	_, _, errno := unix.Syscall6(unix.SYS_SETSOCKOPT, uintptr(s.FD), unix.SOL_XDP, unix.XDP_UMEM_REG,
		uintptr(unsafe.Pointer(&umem)), unsafe.Sizeof(umem), 0)
	switch errno {
	case 0:
		return nil
	case unix.ENOBUFS:
		return ErrLockedMemory
	default:
		return fmt.Errorf("register the frame pool: %w", errno)
	}
}

func (s *Socket) mapRings(config Config) error {
	for option, size := range map[int]int{
		unix.XDP_UMEM_FILL_RING: config.RxSize, unix.XDP_RX_RING: config.RxSize,
		unix.XDP_TX_RING: config.TxSize, unix.XDP_UMEM_COMPLETION_RING: config.TxSize,
	} {
		if err := unix.SetsockoptInt(s.FD, unix.SOL_XDP, option, size); err != nil {
			return fmt.Errorf("make a ring: %w", err)
		}
	}
	layout, err := getOption[unix.XDPMmapOffsets](s.FD, unix.XDP_MMAP_OFFSETS)
	if err != nil {
		return fmt.Errorf("read the rings' layout: %w", err)
	}
	return errors.Join(
		s.Fill.mmap(s.FD, unix.XDP_UMEM_PGOFF_FILL_RING, layout.Fr, config.RxSize),
		s.Rx.mmap(s.FD, unix.XDP_PGOFF_RX_RING, layout.Rx, config.RxSize),
		s.Tx.mmap(s.FD, unix.XDP_PGOFF_TX_RING, layout.Tx, config.TxSize),
		s.Completion.mmap(s.FD, unix.XDP_UMEM_PGOFF_COMPLETION_RING, layout.Cr, config.TxSize),
	)
}

func (s *Socket) bind(config Config) error {
	address := unix.SockaddrXDP{
		Flags: unix.XDP_USE_NEED_WAKEUP, Ifindex: uint32(config.Interface), QueueID: uint32(config.Queue),
	}
	if config.MultiBuffer {
		address.Flags |= unix.XDP_USE_SG
	}
	if config.Share != nil {
		address.Flags, address.SharedUmemFD = unix.XDP_SHARED_UMEM, uint32(config.Share.FD)
	} else if config.ForceCopy {
		address.Flags |= unix.XDP_COPY
	}
	// The kernel frees a queue some time after its last socket has closed.
	deadline := time.Now().Add(3 * time.Second)
	for {
		err := unix.Bind(s.FD, &address)
		if err == nil {
			return nil
		}
		if !errors.Is(err, unix.EBUSY) || time.Now().After(deadline) {
			return fmt.Errorf("bind to queue %d: %w", config.Queue, err)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// Transmit asks the kernel to send what the transmit ring holds. It returns
// EBUSY if the device dropped the last frame that it took.
func (s *Socket) Transmit() unix.Errno { return s.kick(unix.SYS_SENDTO) }

// WakeReceive tells the driver that the fill ring has frames again.
func (s *Socket) WakeReceive() { _ = s.kick(unix.SYS_RECVFROM) } // it is retried while the ring asks

// kick bypasses the Go scheduler, as these calls do not block.
func (s *Socket) kick(call uintptr) unix.Errno {
	_, _, errno := unix.RawSyscall6(call, uintptr(s.FD), 0, 0, unix.MSG_DONTWAIT, 0, 0)
	return errno
}

// Missed counts the frames that the kernel had no room for.
func (s *Socket) Missed() uint64 {
	stats, _ := getOption[unix.XDPStatistics](s.FD, unix.XDP_STATISTICS) // cannot fail while open
	return stats.Rx_dropped + stats.Rx_ring_full
}

// Close closes the socket. The kernel writes to no frame afterwards.
func (s *Socket) Close() error {
	return errors.Join(s.Fill.munmap(), s.Rx.munmap(), s.Tx.munmap(), s.Completion.munmap(), unix.Close(s.FD))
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
