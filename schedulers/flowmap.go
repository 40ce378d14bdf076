package schedulers

import (
	"math/bits"

	"github.com/weir-switch/weir/packet"
)

// flowMap is a hash table with linear probing that is at most a quarter full.
type flowMap struct {
	cells []cell
	free  []int32
}

type cell struct {
	flow packet.Flow // already a hash
	slot int32
	used bool
}

// newFlowMap returns a map for that many flows at once.
func newFlowMap(flows int) flowMap {
	m := flowMap{cells: make([]cell, 4<<bits.Len(uint(flows-1))), free: make([]int32, flows)}
	for i := range m.free {
		m.free[i] = int32(flows - 1 - i)
	}
	return m
}

func (m *flowMap) find(flow packet.Flow) packet.Flow {
	mask := packet.Flow(len(m.cells) - 1)
	i := flow & mask
	for m.cells[i].used && m.cells[i].flow != flow {
		i = (i + 1) & mask
	}
	return i
}

// Has reports whether the flow has a number.
func (m *flowMap) Has(flow packet.Flow) bool { return m.cells[m.find(flow)].used }

// Slot returns the flow's number, and gives it a free one if it has none.
func (m *flowMap) Slot(flow packet.Flow) int {
	c := &m.cells[m.find(flow)]
	if !c.used {
		last := len(m.free) - 1
		*c, m.free = cell{flow, m.free[last], true}, m.free[:last]
	}
	return int(c.slot)
}

// Release frees the number of a flow that has one.
func (m *flowMap) Release(flow packet.Flow) {
	hole := m.find(flow)
	mask := packet.Flow(len(m.cells) - 1)
	m.free = append(m.free, m.cells[hole].slot)
	// Move back each later cell that the hole would cut off from its home.
	for i := (hole + 1) & mask; m.cells[i].used; i = (i + 1) & mask {
		if (i-m.cells[i].flow)&mask >= (i-hole)&mask {
			m.cells[hole], hole = m.cells[i], i
		}
	}
	m.cells[hole].used = false
}
