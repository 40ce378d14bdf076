// Package schedulers holds the disciplines that tell flows or classes apart: drr,
// sfq, fq_codel, dualpi2, prio, pfabric and d3. Importing it registers them with
// package queues.
package schedulers

import (
	"math"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// flowQueue is one of a round-robin scheduler's queues.
type flowQueue struct {
	packets    packet.List
	next, prev *flowQueue // its neighbours in a round, or nil while it is in none
	deficit    int        // the bytes that it may still send
	index      int        // in fair.queues
}

// round is a circular list of the queues that take turns.
type round struct {
	first  *flowQueue
	length int
}

// join adds q at the end of the round.
func (r *round) join(q *flowQueue) {
	r.length++
	if r.first == nil {
		r.first = q
		q.next, q.prev = q, q
		return
	}
	q.next, q.prev = r.first, r.first.prev
	q.prev.next, q.next.prev = q, q
}

func (r *round) leave(q *flowQueue) {
	r.length--
	if r.length == 0 {
		r.first = nil
	} else if r.first == q {
		r.first = q.next
	}
	q.prev.next, q.next.prev = q.next, q.prev
	q.next, q.prev = nil, nil
}

// pass ends the first queue's turn, and gives it a quantum for the next.
func (r *round) pass(quantum int) {
	r.first.deficit += quantum
	r.first = r.first.next
}

// fair is the storage that the round-robin schedulers share: their queues, the
// totals, and which queue is the longest.
type fair struct {
	env     *queues.Env
	limit   ecn.Threshold
	quantum int

	queues         []flowQueue
	packets, bytes int
	lengths        fast.Tournament // finds the longest queue
	changed        fast.Changes    // the queues whose key in lengths is out of date
	byPackets      bool            // lengths counts packets, not bytes
}

func newFair(env *queues.Env, s queues.Settings, n int) fair {
	f := fair{
		env:     env,
		limit:   s.Threshold("limit"),
		quantum: s.Int("quantum"),
		queues:  make([]flowQueue, n),
		lengths: fast.NewTournament(n),
		changed: fast.NewChanges(n),
	}
	for i := range f.queues {
		f.queues[i].index = i
	}
	return f
}

func (f *fair) overLimit() bool { return f.limit.Exceeded(f.packets, f.bytes) }

// longest returns the longest queue. Some queue must hold a packet.
func (f *fair) longest() *flowQueue {
	for _, i := range f.changed.Take() {
		waiting := &f.queues[i].packets
		length := min(waiting.Bytes(), math.MaxUint32)
		if f.byPackets {
			length = waiting.Len()
		}
		// The low half of the key breaks a tie in favour of the lower index.
		f.lengths.Set(int(i), uint64(length)<<32|uint64(^uint32(i)))
	}
	return &f.queues[f.lengths.Winner()]
}

func (f *fair) push(q *flowQueue, p *packet.Packet) {
	q.packets.PushBack(p)
	f.resized(q, 1, p.Len())
}

// take removes p from its queue.
func (f *fair) take(q *flowQueue, p *packet.Packet) *packet.Packet {
	q.packets.Remove(p)
	f.resized(q, -1, -p.Len())
	return p
}

// resized records that q has grown by the given packets and bytes, which may be negative.
func (f *fair) resized(q *flowQueue, packets, bytes int) {
	f.packets += packets
	f.bytes += bytes
	f.changed.Add(q.index)
}

// trim drops what evict chooses until the limit holds.
func (f *fair) trim(evict func() *packet.Packet) {
	for f.overLimit() {
		f.env.Drop(evict(), packet.DropLimit)
	}
}

// quantumParam declares the parameter quantum, with the given minimum.
func quantumParam(least string) queues.Param {
	return queues.Param{
		Name: "quantum", Unit: queues.Size, Default: "1514B", Min: least, Max: "1MiB",
		Help: "the bytes per turn",
	}
}
