package schedulers

import (
	"cmp"
	"math"
	"slices"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// priorityQueue is pFabric's storage. It finds the most and the least urgent
// packet in logarithmic time, and keeps each flow's packets in order of arrival.
type priorityQueue struct {
	entries     []priorityEntry // a waiting packet's Scratch is the index of its entry
	free        []int32         // a stack of the unused entries
	most, least fast.Tournament // over the entries, for the most and the least urgent
	slots       flowMap         // from a flow to its index in flows
	flows       []packet.List
	bytes       int
	arrivals    uint32 // the order of the latest arrival
}

type priorityEntry struct {
	packet   *packet.Packet
	flow     *packet.List
	priority uint32
	order    uint32 // of arrival, which breaks a tie between priorities
}

// Orders run from 1 to maxOrder. So neither a key nor its complement is ever
// zero, which a [fast.Tournament] takes for an empty slot.
const maxOrder = math.MaxUint32 - 1

func newPriorityQueue(capacity int) priorityQueue {
	return priorityQueue{
		entries: make([]priorityEntry, capacity),
		free:    freeStack(capacity),
		most:    fast.NewTournament(capacity),
		least:   fast.NewTournament(capacity),
		slots:   newFlowMap(capacity),
		flows:   make([]packet.List, capacity),
	}
}

func (q *priorityQueue) packets() int { return len(q.entries) - len(q.free) }

func (q *priorityQueue) mostUrgent() *priorityEntry { return &q.entries[q.most.Winner()] }

func (q *priorityQueue) leastUrgent() *priorityEntry { return &q.entries[q.least.Winner()] }

func (q *priorityQueue) insert(p *packet.Packet, priority, order uint32) {
	last := len(q.free) - 1
	p.Scratch = q.free[last]
	q.free = q.free[:last]
	flow := &q.flows[q.slots.slot(p.Flow())]
	flow.PushBack(p)
	q.entries[p.Scratch] = priorityEntry{p, flow, priority, order}
	key := uint64(priority)<<32 | uint64(order)
	q.most.Set(int(p.Scratch), ^key)
	q.least.Set(int(p.Scratch), key)
	q.bytes += p.Len()
}

// remove takes p out of the queue and returns it.
func (q *priorityQueue) remove(p *packet.Packet) *packet.Packet {
	flow := q.entries[p.Scratch].flow
	flow.Remove(p)
	if flow.Len() == 0 {
		q.slots.release(p.Flow())
	}
	q.most.Set(int(p.Scratch), 0)
	q.least.Set(int(p.Scratch), 0)
	q.free = append(q.free, p.Scratch)
	q.bytes -= p.Len()
	return p
}

// renumber numbers the waiting packets from 1 again when the orders run out.
// It allocates, but runs only once in four billion arrivals.
func (q *priorityQueue) renumber() {
	var waiting []priorityEntry
	for i := range q.flows {
		for p := q.flows[i].Front(); p != nil; p = q.flows[i].Front() {
			waiting = append(waiting, q.entries[p.Scratch])
			q.remove(p)
		}
	}
	slices.SortFunc(waiting, func(a, b priorityEntry) int { return cmp.Compare(a.order, b.order) })
	q.arrivals = 0
	for _, entry := range waiting {
		q.arrivals++
		q.insert(entry.packet, entry.priority, q.arrivals)
	}
}

// moveTo moves the waiting packets to an empty queue. It leaves q unusable.
func (q *priorityQueue) moveTo(next *priorityQueue) {
	for i := range q.flows {
		for p := q.flows[i].PopFront(); p != nil; p = q.flows[i].PopFront() {
			entry := q.entries[p.Scratch]
			next.insert(p, entry.priority, entry.order)
		}
	}
	next.arrivals = q.arrivals
}
