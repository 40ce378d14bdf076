package dataplane

import (
	"container/heap"
	"time"

	"github.com/weir-switch/weir/packet"
)

// delayLine holds packets until they are due. Most come in order and join a
// list; only those that overtake pay for a heap.
type delayLine struct {
	first    *packet.Packet // or nil
	firstDue time.Duration  // or Never
	ordered  packet.List
	early    overtakers
}

func (d *delayLine) len() int { return d.ordered.Len() + len(d.early) }

// lastDue is 0 if the line is empty.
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
	d.first, d.firstDue = d.ordered.Front(), Never
	if len(d.early) > 0 && (d.first == nil || dueBefore(d.early[0], d.first)) {
		d.first = d.early[0]
	}
	if d.first != nil {
		d.firstDue = d.first.Due
	}
}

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

// inOrder is the Scratch of a packet on the list. In the heap it is its index.
const inOrder = -1

func dueBefore(a, b *packet.Packet) bool { return a.Due < b.Due || a.Due == b.Due && a.Before(b) }

// overtakers implements [heap.Interface].
type overtakers []*packet.Packet

func (o overtakers) Len() int { return len(o) }

func (o overtakers) Less(i, j int) bool { return dueBefore(o[i], o[j]) }

func (o overtakers) Swap(i, j int) {
	o[i], o[j] = o[j], o[i]
	o[i].Scratch = int32(i)
	o[j].Scratch = int32(j)
}

func (o *overtakers) Push(x any) {
	p := x.(*packet.Packet)
	p.Scratch, *o = int32(len(*o)), append(*o, p)
}

func (o *overtakers) Pop() any {
	*o = (*o)[:len(*o)-1]
	return nil
}
