package schedulers

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/weir-switch/weir/packet"
)

// collidingFlow draws one of 200 flows, which share four of a flowMap's buckets.
func collidingFlow(random *rand.Rand) packet.Flow {
	return packet.Flow(random.Uint64N(50)<<32 | random.Uint64N(4))
}

func TestAFlowCacheAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mostBusy := rapid.IntRange(1, 150).Draw(t, "flows")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		cache := newFlowCache(mostBusy)
		owners := map[int]packet.Flow{}
		busy := map[int]bool{}
		for range 2000 {
			flow := collidingFlow(random)
			want := none
			for slot, owner := range owners {
				if owner == flow {
					want = slot
				}
			}
			slot := cache.find(flow)
			if slot != want {
				t.Fatalf("flow %x has slot %d, want %d", flow, slot, want)
			}
			if slot == none {
				slot = cache.add(flow, func(slot int) bool { return !busy[slot] })
				if busy[slot] {
					t.Fatalf("slot %d was taken from a busy flow", slot)
				}
				owners[slot] = flow
			}
			delete(busy, slot)
			if len(busy) < mostBusy-1 && random.IntN(4) > 0 {
				busy[slot] = true
			}
		}
	})
}

func TestAFlowCacheUsesOnlyAFewTimesAsManySlotsAsAreBusy(t *testing.T) {
	const busy = 100
	cache := newFlowCache(10_000)
	for flow := range packet.Flow(100_000) {
		slot := cache.add(flow, func(slot int) bool { return slot >= busy })
		if slot >= 4*busy {
			t.Fatalf("flow %d got slot %d", flow, slot)
		}
	}
}
