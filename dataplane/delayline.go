package dataplane

import (
	"container/heap"
	"time"

	"github.com/weir-switch/weir/packet"
)

// delayLine holds packets until they are due. Most come in order and join a list. Only those that
// overtake another packet go in a heap, which costs more.
type delayLine struct {
	first    *packet.Packet // the packet that is due first, or nil
	firstDue time.Duration  // when it is due, or Never
	ordered  packet.List
	early    dueHeap // the packets that overtake
}

// inOrder is the Scratch of a packet on the list. The Scratch of a packet in the heap is its index there.
const inOrder = -1

func (d *delayLine) len() int { return d.ordered.Len() + len(d.early) }

// lastDue returns when the last packet on the list is due, or 0 if there is none.
func (d *delayLine) lastDue() time.Duration {
	last := d.ordered.Back()
	if last != nil {
		return last.Due
	}
	return 0
}

func (d *delayLine) push(p *packet.Packet) {
	if p.Due >= d.lastDue() {
		p.Scratch = inOrder
		d.ordered.PushBack(p)
	} else {
		heap.Push(&d.early, p)
	}
	if p.Due < d.firstDue {
		d.first, d.firstDue = p, p.Due
	}
}

func (d *delayLine) pop() *packet.Packet {
	p := d.first
	d.remove(p)
	return p
}

func (d *delayLine) remove(p *packet.Packet) {
	if p.Scratch == inOrder {
		d.ordered.Remove(p)
	} else {
		heap.Remove(&d.early, int(p.Scratch))
	}
	d.first = d.ordered.Front()
	d.firstDue = Never
	if len(d.early) > 0 && (d.first == nil || dueBefore(d.early[0], d.first)) {
		d.first = d.early[0]
	}
	if d.first != nil {
		d.firstDue = d.first.Due
	}
}

// postpone makes every packet due later by the same time. The line must not be empty.
func (d *delayLine) postpone(by time.Duration) {
	for range d.ordered.Len() {
		p := d.ordered.PopFront()
		p.Due += by
		d.ordered.PushBack(p)
	}
	for _, p := range d.early {
		p.Due += by
	}
	d.firstDue += by
}

// dueBefore orders packets by their due time, and those with the same due time by arrival.
func dueBefore(a, b *packet.Packet) bool { return a.Due < b.Due || a.Due == b.Due && a.Before(b) }

// dueHeap implements [heap.Interface], with the packet that is due first on top.
type dueHeap []*packet.Packet

func (h dueHeap) Len() int { return len(h) }

func (h dueHeap) Less(i, j int) bool { return dueBefore(h[i], h[j]) }

func (h dueHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].Scratch = int32(i)
	h[j].Scratch = int32(j)
}

func (h *dueHeap) Push(x any) {
	p := x.(*packet.Packet)
	p.Scratch = int32(len(*h))
	*h = append(*h, p)
}

// Pop returns nil, because the delay line already has the packet that it removes.
func (h *dueHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
