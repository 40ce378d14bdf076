package schedulers

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// priorityQueue is pFabric's storage. It keeps each flow's packets in order of arrival, and finds the most
// urgent flow in time logarithmic in the number of flows, however many packets they have. It ranks the packets
// themselves only when it is asked for the least urgent.
type priorityQueue struct {
	packets, bytes int
	arrivals       uint32 // the order of the latest arrival

	slots flowCache // from a flow to its index in flows
	flows []priorityFlow
	most  fast.Tournament // over the flows, for the most urgent

	entries []priorityEntry // a waiting packet's Scratch is the index of its entry
	indices []int32         // from position packets on, those of the unused entries
	least   fast.Tournament // over the entries, for the least urgent
	changed fast.Changes    // the entries whose key in least is out of date
}

// priorityFlow holds the waiting packets of one flow.
//
// A packet is a leader if it is more urgent than all later packets of its flow. So the first leader is the
// flow's most urgent packet, the next leader succeeds it when it is sent, and the newest packet is the last leader.
type priorityFlow struct {
	waiting packet.List
	// ring closes the leaders' entries to a ring. It comes before the first and after the last, and has rank 0.
	ring priorityEntry
}

// priorityEntry holds a waiting packet's rank, and while the packet is a leader, its place among the leaders.
type priorityEntry struct {
	packet         *packet.Packet
	rank           rank // 0 if the entry is unused
	earlier, later *priorityEntry
}

// precede makes e the leader before later.
func (e *priorityEntry) precede(later *priorityEntry) {
	e.later = later
	later.earlier = e
}

// urgency returns the flow's key in a [fast.Tournament], which is zero if the flow has no packets.
func (f *priorityFlow) urgency() uint64 { return -uint64(f.ring.later.rank) }

// rank is a packet's priority above its order of arrival, which breaks a tie. The smaller is the more urgent.
// Orders run from 1 to maxOrder, so no packet has rank 0.
type rank uint64

const maxOrder = math.MaxUint32

func rankOf(priority, order uint32) rank { return rank(priority)<<32 | rank(order) }

func (r rank) priority() uint32 { return uint32(r >> 32) }

func (r rank) order() uint32 { return uint32(r) }

func newPriorityQueue(capacity int) priorityQueue {
	slots := newFlowCache(capacity)
	q := priorityQueue{
		slots:   slots,
		flows:   make([]priorityFlow, slots.len()),
		most:    fast.NewTournament(slots.len()),
		entries: make([]priorityEntry, capacity),
		indices: make([]int32, capacity),
		least:   fast.NewTournament(capacity),
		changed: fast.NewChanges(capacity),
	}
	for i := range q.flows {
		ring := &q.flows[i].ring
		ring.precede(ring)
	}
	for i := range q.indices {
		q.indices[i] = int32(i)
	}
	return q
}

// mostUrgent returns the entry of the most urgent packet. The queue must not be empty.
func (q *priorityQueue) mostUrgent() *priorityEntry { return q.flows[q.most.Winner()].ring.later }

// leastUrgent returns the entry of the least urgent packet. The queue must not be empty.
func (q *priorityQueue) leastUrgent() *priorityEntry {
	for _, i := range q.changed.Take() {
		q.least.Set(int(i), uint64(q.entries[i].rank))
	}
	return &q.entries[q.least.Winner()]
}

func (q *priorityQueue) isIdle(slot int) bool { return q.flows[slot].waiting.Len() == 0 }

// insert adds p after the other packets of its flow.
func (q *priorityQueue) insert(p *packet.Packet, r rank) {
	slot := q.slots.find(p.Flow())
	if slot == none {
		slot = q.slots.add(p.Flow(), q.isIdle)
	}
	flow := &q.flows[slot]
	flow.waiting.PushBack(p)

	index := q.indices[q.packets]
	q.packets++
	q.bytes += p.Len()
	p.Scratch = index
	entry := &q.entries[index]
	entry.packet, entry.rank = p, r

	// The leaders that are less urgent than p cease to be leaders.
	earlier := flow.ring.earlier
	for earlier.rank > r {
		earlier = earlier.earlier
	}
	earlier.precede(entry)
	entry.precede(&flow.ring)
	q.most.Set(slot, flow.urgency())
	q.changed.Add(int(index))
}

// Dequeue sends the earliest packet of the most urgent flow. A flow's later
// packets are often more urgent, and would otherwise starve its earlier ones.
func (q *priorityQueue) Dequeue(time.Duration) *packet.Packet {
	if q.packets == 0 {
		return nil
	}
	slot := q.most.Winner()
	flow := &q.flows[slot]
	p := flow.waiting.PopFront()
	q.release(p)
	leader := flow.ring.later
	if leader.packet == p {
		flow.ring.precede(leader.later)
		q.most.Replay(slot, flow.urgency())
	}
	return p
}

// Evict gives up the least urgent packet.
func (q *priorityQueue) Evict() *packet.Packet {
	if q.packets == 0 {
		return nil
	}
	entry := q.leastUrgent()
	p := entry.packet
	slot := q.slots.find(p.Flow())
	flow := &q.flows[slot]
	flow.waiting.Remove(p)
	q.release(p)
	// No packet is less urgent than p. So p is a leader only if it is the last one, and no packet becomes
	// a leader in its place.
	if entry == flow.ring.earlier {
		entry.earlier.precede(&flow.ring)
		q.most.Set(slot, flow.urgency())
	}
	return p
}

// release frees the entry of a packet that has left its flow.
func (q *priorityQueue) release(p *packet.Packet) {
	index := p.Scratch
	q.packets--
	q.bytes -= p.Len()
	q.indices[q.packets] = index
	q.entries[index].rank = 0
	q.changed.Add(int(index))
}

// renumber numbers the waiting packets from 1 again when the orders run out.
// It allocates, but runs only once in four billion arrivals.
func (q *priorityQueue) renumber() {
	waiting := slices.DeleteFunc(slices.Clone(q.entries), func(e priorityEntry) bool { return e.rank == 0 })
	slices.SortFunc(waiting, func(a, b priorityEntry) int { return cmp.Compare(a.rank.order(), b.rank.order()) })
	for q.packets > 0 {
		q.Dequeue(0)
	}
	q.arrivals = 0
	for _, entry := range waiting {
		q.arrivals++
		q.insert(entry.packet, rankOf(entry.rank.priority(), q.arrivals))
	}
}

// moveTo moves the waiting packets to an empty queue. It leaves q unusable.
func (q *priorityQueue) moveTo(next *priorityQueue) {
	for i := range q.flows {
		waiting := &q.flows[i].waiting
		for p := waiting.PopFront(); p != nil; p = waiting.PopFront() {
			next.insert(p, q.entries[p.Scratch].rank)
		}
	}
	next.arrivals = q.arrivals
}
