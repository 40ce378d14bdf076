// Package schedulers holds the disciplines that have several queues. Importing
// it registers them with package queues.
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
	next, prev *flowQueue // in a round; nil while in none
	deficit    int
	index      int
}

// round is queues that take turns, as a ring.
type round struct {
	first  *flowQueue
	length int
}

// join puts q last.
func (r *round) join(q *flowQueue) {
	r.length++
	if r.first == nil {
		r.first, q.next, q.prev = q, q, q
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
	lengths        fast.Tournament
	byPackets      bool // lengths are not in bytes
}

func newFair(env *queues.Env, s queues.Settings, n int) fair {
	f := fair{env: env, limit: s.Threshold("limit"), quantum: s.Int("quantum"), queues: make([]flowQueue, n), lengths: fast.NewTournament(n)}
	for i := range f.queues {
		f.queues[i].index = i
	}
	return f
}

func (f *fair) overLimit() bool { return f.limit.Exceeded(f.packets, f.bytes) }

// longest returns the longest queue, the first of equals. One must hold a packet.
func (f *fair) longest() *flowQueue { return &f.queues[f.lengths.Winner()] }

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

// resized notes what q has gained.
func (f *fair) resized(q *flowQueue, packets, bytes int) {
	f.packets += packets
	f.bytes += bytes
	length := min(q.packets.Bytes(), math.MaxUint32)
	if f.byPackets {
		length = q.packets.Len()
	}
	f.lengths.Set(q.index, uint64(length)<<32|uint64(^uint32(q.index)))
}

// trim drops what evict chooses until the limit holds.
func (f *fair) trim(evict func() *packet.Packet) {
	for f.overLimit() {
		f.env.Drop(evict(), packet.DropLimit)
	}
}

func quantum(least string) queues.Param {
	return queues.Param{Name: "quantum", Unit: queues.Size, Default: "1514B", Min: least, Max: "1MiB", Help: "the bytes that a queue may send in a turn"}
}
