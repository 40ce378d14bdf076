package xsk

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ring is a single-producer, single-consumer queue shared with the kernel.
// Its indexes only count up, wrapping at 2³², and At reduces them to a slot. Only the kernel writes flags.
type ring[T any] struct {
	producer, consumer, flags *atomic.Uint32
	slots                     []T
	mapping                   []byte
}

func (r *ring[T]) mmap(fd int, page int64, layout unix.XDPRingOffset, size int) (err error) {
	var slot T
	length := int(layout.Desc) + size*int(unsafe.Sizeof(slot))
	r.mapping, err = unix.Mmap(fd, page, length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return fmt.Errorf("map a ring: %w", err)
	}
	word := func(offset uint64) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&r.mapping[offset])) }
	slots := unsafe.Slice((*T)(unsafe.Pointer(&r.mapping[layout.Desc])), size)
	r.Use(word(layout.Producer), word(layout.Consumer), word(layout.Flags), slots)
	return nil
}

// Use points the ring at memory that it shares with the kernel, or with a test's model of the kernel.
// The number of slots must be a power of two.
func (r *ring[T]) Use(producer, consumer, flags *atomic.Uint32, slots []T) {
	r.producer = producer
	r.consumer = consumer
	r.flags = flags
	r.slots = slots
}

// Size is the number of slots.
func (r *ring[T]) Size() int { return len(r.slots) }

func (r *ring[T]) munmap() error {
	if r.mapping == nil {
		return nil
	}
	return unix.Munmap(r.mapping)
}

// At returns the slot for an index.
func (r *ring[T]) At(index uint32) *T { return &r.slots[index&uint32(len(r.slots)-1)] }

// Producer is a ring that this process fills: the fill or the transmit ring.
// This process writes the slots and the producer index, and the kernel writes the consumer index.
type Producer[T any] struct {
	ring[T]
	// Head is the index of the next slot to write.
	Head uint32
}

// Push writes a slot, which the caller knows to be free.
func (r *Producer[T]) Push(value T) {
	*r.At(r.Head) = value
	r.Head++
}

// Publish lets the kernel read all that was pushed.
func (r *Producer[T]) Publish() { r.producer.Store(r.Head) }

// PublishTo lets the kernel read the slots before an index, and keeps the rest back.
func (r *Producer[T]) PublishTo(index uint32) { r.producer.Store(index) }

// Taken returns the consumer index as the kernel last published it. The kernel may have read further.
func (r *Producer[T]) Taken() uint32 { return r.consumer.Load() }

// NeedsWakeup reports whether the kernel needs a system call before it reads more.
func (r *Producer[T]) NeedsWakeup() bool { return r.flags.Load()&unix.XDP_RING_NEED_WAKEUP != 0 }

// Consumer is a ring that this process empties: the receive or the completion ring.
// The kernel writes the slots and the producer index, and this process writes the consumer index.
type Consumer[T any] struct {
	ring[T]
	tail uint32 // the index of the next slot to read
}

// Ready is the number of slots to read.
func (r *Consumer[T]) Ready() int { return int(r.producer.Load() - r.tail) }

// Pop reads a slot, which the caller knows to be ready.
func (r *Consumer[T]) Pop() T {
	r.tail++
	return *r.At(r.tail - 1)
}

// Release gives the kernel back the slots that were read.
func (r *Consumer[T]) Release() { r.consumer.Store(r.tail) }
