// Package xsk is the kernel's AF_XDP interface: a socket, its four rings, and the XDP program that feeds it.
// The rings carry the addresses of frames in a UMEM, which is memory registered with the kernel. The caller keeps
// track of who owns each frame.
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
	// These are the sizes of the rings, and must be powers of two. With a TxSize of 0 the socket only receives.
	FillSize, RxSize, TxSize int

	// Share, if set, is a socket whose UMEM this one uses. ZeroCopy and MultiBuffer must then be as they were for
	// that socket. If Share is nil, Memory is registered as a new UMEM with frames of FrameSize bytes.
	Share     *Socket
	Memory    []byte
	FrameSize int
	// ZeroCopy makes the card read and write the frames directly. If the card cannot, Open fails.
	ZeroCopy bool
	// MultiBuffer lets a packet take several frames.
	MultiBuffer bool
}

// Socket is an AF_XDP socket bound to one queue of a device.
type Socket struct {
	Fill       Producer[uint64]
	Rx         Consumer[unix.XDPDesc]
	Tx         Producer[unix.XDPDesc]
	Completion Consumer[uint64]
	Calls

	// FD is readable while the receive ring has a frame.
	FD       int
	ZeroCopy bool
	// PromptIndex is set if the transmit ring's consumer index is exact after each Transmit, as from Linux 6.17.
	// Older kernels publish it only when they find the ring empty, and send at most [OldBudget] descriptors a call.
	PromptIndex bool

	// In copy mode, polling a socket that has a transmit ring sends what that holds, and hides any refusal.
	// So the transmit ring has a socket of its own, which is never polled.
	txFD int
	// fence is set in zero-copy mode.
	fence *fence
}

// OldBudget is the most descriptors that one Transmit sends without [Socket.PromptIndex].
const OldBudget = 32

// ErrLockedMemory says that the UMEM is more than this process may lock.
var ErrLockedMemory = errors.New("the frame pool is over the locked-memory limit")

// noFD stands for a socket that is not open.
const noFD = -1

// Open makes and binds a socket.
func Open(config Config) (*Socket, error) {
	fd, err := newFD()
	if err != nil {
		return nil, err
	}
	s := &Socket{FD: fd, ZeroCopy: config.ZeroCopy, txFD: noFD}
	for _, step := range []func(Config) error{s.register, s.mapRings, s.bind, s.openTx, s.prepareFence} {
		if err := step(config); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	s.Calls = systemCalls{rx: s.FD, tx: s.txFD}
	return s, nil
}

func newFD() (int, error) {
	fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return noFD, fmt.Errorf("open an AF_XDP socket: %w", err)
	}
	return fd, nil
}

// register makes the memory the socket's UMEM, unless the socket is to share another's.
func (s *Socket) register(config Config) error {
	if config.Share != nil {
		return nil
	}
	umem := unix.XDPUmemReg{
		Addr: uint64(uintptr(unsafe.Pointer(&config.Memory[0]))),
		Len:  uint64(len(config.Memory)),
		Size: uint32(config.FrameSize),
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

// mapRings makes and maps all rings but the transmit ring.
func (s *Socket) mapRings(config Config) error {
	completionSize := max(config.TxSize, 1) // every queue must have this ring
	layout, err := makeRings(s.FD, map[int]int{
		unix.XDP_UMEM_FILL_RING:       config.FillSize,
		unix.XDP_RX_RING:              config.RxSize,
		unix.XDP_UMEM_COMPLETION_RING: completionSize,
	})
	if err != nil {
		return err
	}
	return errors.Join(
		s.Fill.mmap(s.FD, unix.XDP_UMEM_PGOFF_FILL_RING, layout.Fr, config.FillSize),
		s.Rx.mmap(s.FD, unix.XDP_PGOFF_RX_RING, layout.Rx, config.RxSize),
		s.Completion.mmap(s.FD, unix.XDP_UMEM_PGOFF_COMPLETION_RING, layout.Cr, completionSize),
	)
}

// makeRings makes rings, given a map from each ring's socket option to its size, and returns their layout in memory.
func makeRings(fd int, sizes map[int]int) (layout unix.XDPMmapOffsets, err error) {
	for option, size := range sizes {
		if err := unix.SetsockoptInt(fd, unix.SOL_XDP, option, size); err != nil {
			return layout, fmt.Errorf("make a ring: %w", err)
		}
	}
	layout, err = getOption[unix.XDPMmapOffsets](fd, unix.XDP_MMAP_OFFSETS)
	if err != nil {
		return layout, fmt.Errorf("read the rings' layout: %w", err)
	}
	return layout, nil
}

// bind binds the socket to its queue, and waits for a while if the queue is busy.
func (s *Socket) bind(config Config) error {
	address := unix.SockaddrXDP{
		Flags:   unix.XDP_USE_NEED_WAKEUP | unix.XDP_COPY,
		Ifindex: uint32(config.Interface),
		QueueID: uint32(config.Queue),
	}
	if config.ZeroCopy {
		address.Flags = unix.XDP_USE_NEED_WAKEUP | unix.XDP_ZEROCOPY
	}
	if config.MultiBuffer {
		address.Flags |= unix.XDP_USE_SG
	}
	if config.Share != nil {
		address.Flags = unix.XDP_SHARED_UMEM
		address.SharedUmemFD = uint32(config.Share.FD)
	}
	// The kernel frees a queue some time after its last socket has closed, and a card may reset in between.
	deadline := time.Now().Add(10 * time.Second)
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

// openTx opens the second socket, which has the transmit ring.
func (s *Socket) openTx(config Config) (err error) {
	if config.TxSize == 0 {
		return nil
	}
	s.txFD, err = newFD()
	if err != nil {
		return err
	}
	layout, err := makeRings(s.txFD, map[int]int{unix.XDP_TX_RING: config.TxSize})
	if err != nil {
		return err
	}
	if err := s.Tx.mmap(s.txFD, unix.XDP_PGOFF_TX_RING, layout.Tx, config.TxSize); err != nil {
		return err
	}
	address := unix.SockaddrXDP{
		Flags:        unix.XDP_SHARED_UMEM,
		SharedUmemFD: uint32(s.FD),
		Ifindex:      uint32(config.Interface),
		QueueID:      uint32(config.Queue),
	}
	if err := unix.Bind(s.txFD, &address); err != nil {
		return fmt.Errorf("bind for sending on queue %d: %w", config.Queue, err)
	}
	// Let one Transmit send the whole ring. This option came in the same release of Linux as the prompt consumer
	// index, so a kernel that accepts it has both.
	budgetErr := unix.SetsockoptInt(s.txFD, unix.SOL_XDP, unix.XDP_MAX_TX_SKB_BUDGET, config.TxSize)
	s.PromptIndex = budgetErr == nil
	return nil
}

// Close closes the socket. Once it has returned, neither the kernel nor the card writes to a frame.
func (s *Socket) Close() error {
	err := errors.Join(s.Fill.munmap(), s.Rx.munmap(), s.Tx.munmap(), s.Completion.munmap())
	if s.txFD != noFD {
		err = errors.Join(err, unix.Close(s.txFD))
	}
	err = errors.Join(err, unix.Close(s.FD))
	if s.fence != nil {
		err = errors.Join(err, s.fence.wait())
	}
	return err
}

// HasMultiBuffer reports whether a packet may take several frames, as from Linux 6.6.
// It also returns true if no socket can be opened, so that the user is told of the missing privilege first.
func HasMultiBuffer() bool {
	fd, err := newFD()
	if err != nil {
		return true
	}
	// The kernel refuses a flag that it does not know before it looks for the interface.
	err = unix.Bind(fd, &unix.SockaddrXDP{Flags: unix.XDP_USE_SG})
	_ = unix.Close(fd) // nothing was written to it
	return !errors.Is(err, unix.EINVAL)
}
