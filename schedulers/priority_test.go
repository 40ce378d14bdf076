package schedulers_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func dscp(flow, codepoint int) qt.Packet { return qt.Packet{Flow: flow, Class: uint8(codepoint << 2)} }

func TestPrioOrder(t *testing.T) {
	for qdisc, want := range map[string][]int{
		"prio":                      {46, 48, 0, 34, 8, 1},
		"prio bands 2":              {0, 46, 34, 48, 8, 1},
		"prio bands 4 map 34:0,0:2": {46, 34, 48, 0, 8, 1},
	} {
		b := qt.New(t, qdisc)
		for _, codepoint := range []int{8, 0, 46, 1, 34, 48} {
			b.Enqueue(dscp(codepoint, codepoint))
		}
		wantInts(t, qdisc, flowsOf(b.DequeueAll()), want...)
	}
}

func TestPrioBandsHaveTheirOwnDisciplines(t *testing.T) {
	b := qt.New(t, "prio band0 (fifo limit 2) band1 drr")
	b.Burst(3, dscp(0, 46))
	b.Burst(3, dscp(1, 0))
	b.Burst(3, dscp(2, 0))
	b.Dequeue()
	b.Install("prio band0 codel band1 (drr quantum 1KB)")
	wantInts(t, "flows", flowsOf(b.DequeueAll()), 0, 1, 2, 1, 2, 1, 2)
	qt.Near(t, "band 0's count, across the change", b.Stat("band0_sent"), 2, 0)
}

func TestEachChoosesItsVictimWhenTheBufferIsFull(t *testing.T) {
	// Packets 0 to 2 are a fat flow, 3 is of the last class, 4 the least urgent, and 5 is one too many.
	for qdisc, victim := range map[string]int{
		"fq_codel": 0, "sfq": 2, "sfq headdrop": 0, "drr": 2, "prio": 3,
		"pfabric priority dscp": 4, "pfabric priority sent": 2,
		"dualpi2": 5, "codel": 5, "pie": 5, "red": 5, "choke": 5,
	} {
		b := qt.New(t, qdisc)
		b.Buffer.Configure(queues.BufferConfig{Size: 5000, Policy: queues.Shared})
		for _, p := range []qt.Packet{dscp(1, 0), dscp(1, 0), dscp(1, 0), dscp(2, 8), dscp(3, 46), dscp(4, 0)} {
			b.Enqueue(p)
		}
		wantInts(t, qdisc, qt.IDs(b.Drops), victim)
		if b.Drops[0].Cause != packet.DropBuffer {
			t.Errorf("%s: dropped for %v", qdisc, b.Drops[0].Cause)
		}
	}
}

func TestPFabricSendsTheEarliestOfTheMostUrgentFlow(t *testing.T) {
	b := qt.New(t, "pfabric priority dscp")
	for _, p := range []qt.Packet{dscp(1, 9), dscp(2, 5), dscp(1, 8), dscp(1, 2), dscp(1, 7)} {
		b.Enqueue(p)
	}
	wantInts(t, "sent", qt.IDs(b.DequeueAll()), 0, 2, 3, 1, 4)
}

func TestPFabricKeepsTheMostUrgentInOrder(t *testing.T) {
	b := qt.New(t, "pfabric priority dscp")
	random := rand.New(rand.NewPCG(11, 12))
	for range 500 {
		b.Enqueue(dscp(random.IntN(5), random.IntN(64)))
	}
	last := map[int]int{}
	for _, kept := range b.DequeueAll() {
		moreUrgent := func(p *qt.Packet) bool { return p.Class < kept.Class }
		if kept.ID < last[kept.Flow] || slices.ContainsFunc(b.Drops, moreUrgent) {
			t.Errorf("%+v is out of order, or less urgent than one that was dropped", kept)
		}
		last[kept.Flow] = kept.ID
	}
	qt.Near(t, "drops", len(b.Drops), 500-24, 0)
}

func TestPFabricWithEqualPrioritiesIsAFIFO(t *testing.T) {
	b := qt.New(t, "pfabric priority dscp")
	for i := range 40 {
		b.Enqueue(dscp(i*i%7, 10))
	}
	wantInts(t, "sent", qt.IDs(b.DequeueAll()), upTo(24)...)
}

func TestPFabricEvictsUntilTheArrivalFits(t *testing.T) {
	b := qt.New(t, "pfabric priority dscp limit 2000B")
	b.Burst(4, qt.Packet{Class: 8, Length: 500})
	b.Enqueue(qt.Packet{Flow: 1, Length: 1400})
	wantInts(t, "dropped", qt.IDs(b.Drops), 3, 2, 1)
}

// Each host keeps two packets in the queue, with its remaining size as their priority.
func TestPFabricFinishesFlowsShortestFirst(t *testing.T) {
	sizes := []int{60, 10, 35, 20}
	b := qt.New(t, "pfabric priority dscp")
	unsent := slices.Clone(sizes)
	undelivered := slices.Clone(sizes)
	send := func(flow int) {
		if unsent[flow] > 0 {
			b.Enqueue(dscp(flow, undelivered[flow]))
			unsent[flow]--
		}
	}
	for i := range 2 * len(sizes) {
		send(i / 2)
	}
	finished := make([]int, len(sizes))
	for slot := 1; b.Queue.Len() > 0; slot++ {
		flow := b.Dequeue().Flow
		undelivered[flow]--
		finished[flow] = slot
		send(flow)
	}
	wantInts(t, "finished", finished, 10+20+35+60, 10, 10+20+35, 10+20)
}

func TestPFabricSentFavoursFlowsThatHaveSentLeast(t *testing.T) {
	for rest, first := range map[time.Duration]int{9 * time.Second: 2, 10 * time.Second: 1} {
		b := qt.New(t, "pfabric priority sent")
		b.Burst(5, qt.Packet{Flow: 1})
		b.DequeueAll()
		b.Now += rest
		b.Install("pfabric priority sent limit 500")
		b.Enqueue(qt.Packet{Flow: 1})
		b.Enqueue(qt.Packet{Flow: 2})
		wantInts(t, "flows", flowsOf(b.DequeueAll()), first, 3-first)
	}
}
