package packet

import (
	"fmt"
	"math/bits"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/fast"
)

const (
	// FrameSize is the memory that a packet, or each part of a long one, takes in a pool from [NewPool].
	FrameSize = 2048
	// LargeFrameSize is the frame size that some cards need for zero-copy.
	LargeFrameSize = 4096
	// Capacity is the bytes that a frame of [FrameSize] holds. The kernel keeps the rest as headroom.
	Capacity      = FrameSize - unix.XDP_PACKET_HEADROOM
	largeCapacity = LargeFrameSize - unix.XDP_PACKET_HEADROOM
	// MaxFrames is the size of the largest pool, 8 GiB in frames of [FrameSize].
	MaxFrames = 1 << 22
)

// Pool is a fixed number of frames in one mapping, which AF_XDP ports register
// as their UMEM.
type Pool struct {
	mapping []byte
	// shift is log2 of the frame size. Each use masks it with 63, so that the compiler omits a range check.
	shift   int
	packets []Packet
	free    []*Packet // a stack, so that the next frame is the one most likely to be in the cache
	depot   *depot    // nil unless the pool was split

	_ fast.CacheGap // from the pool of another thread
}

// NewPool maps a pool of the given number of frames, each of [FrameSize].
func NewPool(frames int) (*Pool, error) { return NewPoolOf(frames, FrameSize) }

// NewPoolOf maps a pool whose frames are of [FrameSize] or of [LargeFrameSize].
func NewPoolOf(frames, frameSize int) (*Pool, error) {
	if frames < 1 || frames > MaxFrames {
		return nil, fmt.Errorf("a pool holds 1 to %d frames, not %d", MaxFrames, frames)
	}
	if frameSize != FrameSize && frameSize != LargeFrameSize {
		return nil, fmt.Errorf("a frame has %d or %d bytes, not %d", FrameSize, LargeFrameSize, frameSize)
	}
	// Every packet points to an array of the largest capacity, so the last frame needs spare memory after it.
	size := frames*frameSize + LargeFrameSize
	mapping, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("map %d MiB for the frame pool: %w", frames*frameSize>>20, err)
	}
	_ = unix.Madvise(mapping, unix.MADV_HUGEPAGE) // only a hint

	pool := &Pool{
		mapping: mapping,
		shift:   bits.TrailingZeros(uint(frameSize)),
		packets: make([]Packet, frames),
		free:    make([]*Packet, 0, frames),
	}
	for i := frames - 1; i >= 0; i-- {
		p := &pool.packets[i]
		p.index = uint32(i)
		p.capacity = uint16(frameSize - unix.XDP_PACKET_HEADROOM)
		p.frame = (*[largeCapacity]byte)(mapping[pool.Address(p):])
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
	for p != nil {
		if p.prev == p {
			panic("packet: frame returned to the pool twice")
		}
		pool.free = append(pool.free, p)
		p.prev = p // marks it as free
		rest := p.more
		p.more = nil
		p = rest
	}
}

// Parts is the number of frames of [FrameSize] that a packet of that length takes.
func Parts(length int) int {
	if length <= Capacity {
		return 1
	}
	return (length + Capacity - 1) / Capacity
}

// Load returns a new packet that holds a copy of frame, or nil if too few frames are free.
func (pool *Pool) Load(frame []byte) *Packet {
	capacity := pool.FrameSize() - unix.XDP_PACKET_HEADROOM
	needed := max(len(frame), 1)
	if pool.Free()*capacity < needed && pool.Gather(Parts(needed))*capacity < needed {
		return nil
	}
	p := pool.Get()
	copied := copy(p.Resize(min(len(frame), capacity)), frame)
	for copied < len(frame) {
		rest := frame[copied:]
		part := pool.Get()
		copied += copy(part.Resize(min(len(rest), capacity)), rest)
		p.Extend(part)
	}
	return p
}

// Clone returns a copy of a parsed packet, or nil if too few frames are free.
func (pool *Pool) Clone(src *Packet) *Packet {
	p := pool.Load(src.Bytes())
	if p == nil {
		return nil
	}
	for part := src.more; part != nil; part = part.more {
		duplicate := pool.Load(part.Bytes())
		if duplicate == nil {
			pool.Put(p)
			return nil
		}
		p.Extend(duplicate)
	}
	p.flow = src.flow
	p.length = src.length
	p.network = src.network
	p.transport = src.transport
	p.protocol = src.protocol
	p.class = src.class
	p.deferred = src.deferred
	return p
}

// Frames is the size of the pool.
func (pool *Pool) Frames() int { return len(pool.packets) }

// Free is how many frames have no owner.
func (pool *Pool) Free() int { return len(pool.free) }

// FrameSize is the memory that each of its frames takes.
func (pool *Pool) FrameSize() int { return 1 << (pool.shift & 63) }

// Memory returns the bytes of all the pool's frames.
func (pool *Pool) Memory() []byte { return pool.mapping[:len(pool.mapping)-LargeFrameSize] }

// Address is the offset of p's first byte in [Pool.Memory].
func (pool *Pool) Address(p *Packet) uint64 {
	return uint64(p.index)<<(pool.shift&63) + unix.XDP_PACKET_HEADROOM
}

// Index is the position of p's frame in the pool, from 0.
func (*Pool) Index(p *Packet) int { return int(p.index) }

// At returns the packet whose frame contains the given offset.
func (pool *Pool) At(address uint64) *Packet { return &pool.packets[address>>(pool.shift&63)] }

// Close unmaps the pool. None of its packets may be used afterwards.
func (pool *Pool) Close() error { return unix.Munmap(pool.mapping) }
