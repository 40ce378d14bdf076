package schedulers

import (
	"math/bits"

	"github.com/weir-switch/weir/packet"
)

// none is the slot that ends a chain, and that of a flow without one.
const none = -1

// flowMap finds the slot that a flow was given, which is an index into its user's tables. It is a hash table whose
// chains run through the slots. It has at least four buckets for each slot, and never allocates once it is made.
type flowMap struct {
	buckets []int32 // the first slot of each chain
	slots   []flowSlot
}

type flowSlot struct {
	flow packet.Flow // already a hash
	next int32       // in its chain
}

// newFlowMap returns a map whose slots are all vacant.
func newFlowMap(slots int) flowMap {
	m := flowMap{buckets: make([]int32, 4<<bits.Len(uint(slots-1))), slots: make([]flowSlot, slots)}
	for i := range m.buckets {
		m.buckets[i] = none
	}
	return m
}

// len is the number of slots.
func (m *flowMap) len() int { return len(m.slots) }

func (m *flowMap) bucket(flow packet.Flow) *int32 {
	return &m.buckets[int(flow)&(len(m.buckets)-1)]
}

// find returns the flow's slot, or none.
func (m *flowMap) find(flow packet.Flow) int {
	slot := *m.bucket(flow)
	for slot != none && m.slots[slot].flow != flow {
		slot = m.slots[slot].next
	}
	return int(slot)
}

// assign gives a vacant slot to a flow that has none.
func (m *flowMap) assign(slot int, flow packet.Flow) {
	bucket := m.bucket(flow)
	m.slots[slot] = flowSlot{flow: flow, next: *bucket}
	*bucket = int32(slot)
}

// vacate takes a slot from the flow that has it, if any does.
func (m *flowMap) vacate(slot int) {
	vacated := &m.slots[slot]
	for link := m.bucket(vacated.flow); *link != none; link = &m.slots[*link].next {
		if int(*link) == slot {
			*link = vacated.next
			return
		}
	}
}
