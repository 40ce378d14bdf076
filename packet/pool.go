package packet

import (
	"fmt"

	"golang.org/x/sys/unix"
)

const (
	// FrameSize is the memory that one packet takes in a pool.
	FrameSize = 2048
	// Capacity is the longest packet. The kernel keeps the rest of a frame as headroom.
	Capacity = FrameSize - unix.XDP_PACKET_HEADROOM
	// MaxFrames is the size of the largest pool, 8 GiB.
	MaxFrames = 1 << 22
)

// Pool is a fixed number of frames in one mapping, which AF_XDP ports register
// as their UMEM.
type Pool struct {
	memory  []byte
	packets []Packet
	free    []*Packet // a stack, so that the warmest frame is used next
}

// NewPool maps a pool of the given number of frames.
func NewPool(frames int) (*Pool, error) {
	if frames < 1 || frames > MaxFrames {
		return nil, fmt.Errorf("a pool holds 1 to %d frames, not %d", MaxFrames, frames)
	}
	memory, err := unix.Mmap(-1, 0, frames*FrameSize,
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("map %d MiB for the frame pool: %w", frames*FrameSize>>20, err)
	}
	_ = unix.Madvise(memory, unix.MADV_HUGEPAGE) // only a hint

	pool := &Pool{memory: memory, packets: make([]Packet, frames), free: make([]*Packet, 0, frames)}
	for i := frames - 1; i >= 0; i-- {
		p := &pool.packets[i]
		p.index = uint32(i)
		p.frame = (*[Capacity]byte)(memory[pool.Address(p):])
		pool.Put(p)
	}
	return pool, nil
}

// Get takes a packet with undefined contents, or returns nil if none is free.
func (pool *Pool) Get() *Packet {
	last := len(pool.free) - 1
	if last < 0 {
		return nil
	}
	p := pool.free[last]
	pool.free = pool.free[:last]
	p.prev = nil
	return p
}

// Put gives a packet back. It panics if the packet is free already, as two
// owners would otherwise corrupt each other's traffic unnoticed.
func (pool *Pool) Put(p *Packet) {
	if p.prev == p {
		panic("packet: frame returned to the pool twice")
	}
	p.prev = p
	pool.free = append(pool.free, p)
}

// Frames is the size of the pool.
func (pool *Pool) Frames() int { return len(pool.packets) }

// Free is how many frames have no owner.
func (pool *Pool) Free() int { return len(pool.free) }

// Memory is the whole mapping.
func (pool *Pool) Memory() []byte { return pool.memory }

// Address is the offset of p's first byte in [Pool.Memory].
func (*Pool) Address(p *Packet) uint64 {
	return uint64(p.index)*FrameSize + unix.XDP_PACKET_HEADROOM
}

// At returns the packet whose frame contains the given offset.
func (pool *Pool) At(address uint64) *Packet { return &pool.packets[address/FrameSize] }

// Close unmaps the pool. None of its packets may be used afterwards.
func (pool *Pool) Close() error { return unix.Munmap(pool.memory) }
