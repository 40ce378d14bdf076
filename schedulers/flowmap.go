package schedulers

import (
	"math/bits"

	"github.com/weir-switch/weir/packet"
)

// flowMap gives each active flow a slot, which is an index into its user's
// tables. It is a hash table with linear probing. It is at most a quarter full,
// and never allocates once it is made.
type flowMap struct {
	cells []flowCell
	free  []int32 // a stack of the unused slots, which starts with the lowest on top
}

type flowCell struct {
	flow packet.Flow // already a hash
	slot int32
	used bool
}

// newFlowMap returns a map with room for the given number of flows.
func newFlowMap(flows int) flowMap {
	return flowMap{cells: make([]flowCell, 4<<bits.Len(uint(flows-1))), free: freeStack(flows)}
}

// freeStack returns the numbers from n-1 down to 0, so that popping takes the
// lowest first. Low numbers keep a [fast.Tournament] shallow.
func freeStack(n int) []int32 {
	stack := make([]int32, n)
	for i := range stack {
		stack[i] = int32(n - 1 - i)
	}
	return stack
}

// find returns the index of the flow's cell, or else of the empty cell where it belongs.
func (m *flowMap) find(flow packet.Flow) packet.Flow {
	mask := packet.Flow(len(m.cells) - 1)
	i := flow & mask
	for m.cells[i].used && m.cells[i].flow != flow {
		i = (i + 1) & mask
	}
	return i
}

func (m *flowMap) has(flow packet.Flow) bool { return m.cells[m.find(flow)].used }

// slot returns the flow's slot. A flow that has none gets a free one.
func (m *flowMap) slot(flow packet.Flow) int {
	c := &m.cells[m.find(flow)]
	if !c.used {
		last := len(m.free) - 1
		*c = flowCell{flow, m.free[last], true}
		m.free = m.free[:last]
	}
	return int(c.slot)
}

// release frees the slot of a flow that has one.
func (m *flowMap) release(flow packet.Flow) {
	hole := m.find(flow)
	mask := packet.Flow(len(m.cells) - 1)
	m.free = append(m.free, m.cells[hole].slot)
	// A search stops at an empty cell, so move back each later entry whose search passes the hole.
	for i := (hole + 1) & mask; m.cells[i].used; i = (i + 1) & mask {
		if (i-m.cells[i].flow)&mask >= (i-hole)&mask {
			m.cells[hole] = m.cells[i]
			hole = i
		}
	}
	m.cells[hole].used = false
}
