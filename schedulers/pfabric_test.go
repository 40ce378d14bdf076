package schedulers

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func TestPFabricKeepsItsOrderWhenItsCounterWraps(t *testing.T) {
	settings, err := qt.Resolve("pfabric priority dscp", qt.Link)
	if err != nil {
		t.Fatal(err)
	}
	pool := frames.NewPool(t, 32)
	f := queues.NewQueue(queues.NewBuffer(queues.DefaultBuffer(), pool), nil).Prepare(settings, qt.Source()).(*pFabric)
	f.arrivals = math.MaxUint32 - 10
	for id := range uint32(20) {
		f.Enqueue(frames.Load(pool.Get(), frames.Spec{ID: id, Port: uint16(id % 7)}.Bytes()), 0)
	}
	for id := range uint32(20) {
		got := frames.ID(f.Dequeue(0).Bytes())
		if got != id {
			t.Fatalf("sent %d, want %d", got, id)
		}
	}
}

// rankedList is a model of a priorityQueue: all packets in order of arrival, searched from end to end.
type rankedList []priorityEntry

func byRank(a, b priorityEntry) int { return cmp.Compare(a.rank, b.rank) }

func (l *rankedList) popFirst(matches func(priorityEntry) bool) *packet.Packet {
	i := slices.IndexFunc(*l, matches)
	p := (*l)[i].packet
	*l = slices.Delete(*l, i, i+1)
	return p
}

func (l *rankedList) popUrgent() *packet.Packet {
	flow := slices.MinFunc(*l, byRank).packet.Flow()
	return l.popFirst(func(e priorityEntry) bool { return e.packet.Flow() == flow })
}

func (l *rankedList) popLeastUrgent() *packet.Packet {
	least := slices.MaxFunc(*l, byRank)
	return l.popFirst(func(e priorityEntry) bool { return e == least })
}

func TestAPriorityQueueAgreesWithAList(t *testing.T) {
	const mostPackets, mostFlows = 200, 500
	pool := frames.NewPool(t, mostPackets)
	var frameOfFlow [mostFlows][]byte
	for flow := range frameOfFlow {
		frameOfFlow[flow] = frames.Spec{Port: uint16(flow)}.Bytes()
	}
	priorities := []uint32{0, 1, 2, 3, 1 << 31, math.MaxUint32}
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		capacity := 1 + random.IntN(mostPackets)
		flows := 1 + random.IntN(1+random.IntN(mostFlows))
		q := newPriorityQueue(capacity)
		var model rankedList
		order := uint32(1)
		for range 30 {
			for range random.IntN(capacity - len(model) + 1) {
				p := frames.Load(pool.Get(), frameOfFlow[random.IntN(flows)])
				r := rankOf(priorities[random.IntN(len(priorities))], order)
				order++
				q.insert(p, r)
				model = append(model, priorityEntry{packet: p, rank: r})
			}
			for range random.IntN(len(model) + 1) {
				var got, want *packet.Packet
				if random.IntN(4) == 0 {
					got = q.Evict()
					want = model.popLeastUrgent()
				} else {
					got = q.Dequeue(0)
					want = model.popUrgent()
				}
				if got != want {
					t.Fatalf("seed %d: the wrong packet left after %d arrivals", seed, order-1)
				}
				pool.Put(want)
			}
		}
		for _, entry := range model {
			pool.Put(entry.packet)
		}
	}
}
