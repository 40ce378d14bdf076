package fast

import (
	"math/bits"
	"sync/atomic"
)

// CacheGap keeps the fields before it and after it out of each other's cache lines. It is two lines long,
// because processors fetch lines in pairs.
type CacheGap [128]byte

// Ring passes values in order from one thread to another, without a lock. Each side works on indexes of its own, and
// shares them once for a batch. The indexes keep this order, but for wrapping:
//
//	released <= popped <= published <= pushed <= released + len(slots)
type Ring[T any] struct {
	slots []T

	_      CacheGap
	pushed uint32 // only the producer uses it

	_         CacheGap
	published atomic.Uint32 // the producer writes it

	_      CacheGap
	popped uint32 // only the consumer uses it

	_        CacheGap
	released atomic.Uint32 // the consumer writes it
	_        CacheGap
}

// NewRing returns a ring with room for at least n values.
func NewRing[T any](n int) *Ring[T] { return &Ring[T]{slots: make([]T, 1<<bits.Len(uint(n-1)))} }

// Room returns how many values the producer may push.
func (r *Ring[T]) Room() int { return len(r.slots) - int(r.pushed-r.released.Load()) }

// Push adds a value, for which there must be room. The consumer sees it after Publish.
func (r *Ring[T]) Push(value T) {
	r.slots[int(r.pushed)&(len(r.slots)-1)] = value
	r.pushed++
}

// Publish shows the consumer the values that were pushed, and reports whether any of them is new to it.
func (r *Ring[T]) Publish() bool {
	if r.published.Load() == r.pushed {
		return false
	}
	r.published.Store(r.pushed)
	return true
}

// Ready returns how many values the consumer may pop.
func (r *Ring[T]) Ready() int { return int(r.published.Load() - r.popped) }

// Pop takes the oldest value, which must be ready. The producer gets its slot back after Release.
func (r *Ring[T]) Pop() T {
	value := r.slots[int(r.popped)&(len(r.slots)-1)]
	r.popped++
	return value
}

// Release gives the producer the slots of the values that were popped.
func (r *Ring[T]) Release() { r.released.Store(r.popped) }
