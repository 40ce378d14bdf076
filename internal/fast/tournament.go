package fast

import "math/bits"

// Tournament is a winner tree, which finds the slot with the greatest key.
//
// Set takes constant time, because the tree is updated only when Winner is
// called. Each changed slot then costs time logarithmic in the highest slot ever
// used, so callers should use low slots first.
type Tournament struct {
	nodes   []node // node i has the children 2i and 2i+1; the leaves are the second half
	leaves  int
	root    int     // the root of the smallest leftmost subtree that covers every slot used so far
	changed []int32 // the slots that were set since the last call of Winner
	pending []bool  // for each slot, whether it is in changed
}

type node struct {
	key  uint64
	slot int
}

// NewTournament returns a tree of empty slots.
func NewTournament(slots int) Tournament {
	leaves := 1 << bits.Len(uint(slots-1))
	return Tournament{
		nodes:   make([]node, 2*leaves),
		leaves:  leaves,
		root:    leaves,
		changed: make([]int32, 0, slots),
		pending: make([]bool, slots),
	}
}

// Set gives a slot a key, which must differ from all other keys. A key of zero empties the slot.
func (t *Tournament) Set(slot int, key uint64) {
	t.nodes[t.leaves+slot] = node{key, slot}
	if !t.pending[slot] {
		t.pending[slot] = true
		t.changed = append(t.changed, int32(slot))
	}
}

// Winner returns the slot with the greatest key. Some slot must be in use.
func (t *Tournament) Winner() int {
	for _, slot := range t.changed {
		// Move the root up until its subtree covers the slot.
		for t.leaves>>bits.Len32(uint32(slot)) < t.root {
			t.nodes[t.root/2] = t.nodes[t.root]
			t.root /= 2
		}
		t.pending[slot] = false
		t.replay(t.leaves + int(slot))
	}
	t.changed = t.changed[:0]
	return t.nodes[t.root].slot
}

// replay recomputes the winners on the path from leaf i to the root. It never
// stops early, and its comparison compiles to conditional moves, because the
// processor could predict neither branch.
func (t *Tournament) replay(i int) {
	nodes, top := t.nodes, 2*t.root
	key, slot := nodes[i].key, nodes[i].slot
	for i >= top {
		rival := nodes[i^1]
		if rival.key > key {
			key, slot = rival.key, rival.slot
		}
		i >>= 1
		nodes[i] = node{key, slot}
	}
}
