// Package tournament finds the greatest of a fixed number of changing entries.
package tournament

import "math/bits"

// Tree is a winner tree. A change costs a constant, and is worked into the tree
// in logarithmic time only if somebody then asks for the winner.
type Tree struct {
	nodes   []node // the root is at 1, and the leaves are the second half
	changed []int32
	pending []bool
}

// node is weight, tie and slot, in that order, as one 128-bit number.
type node struct{ hi, lo uint64 }

// New returns a tree of empty slots.
func New(slots int) Tree {
	return Tree{nodes: make([]node, 2*slots), changed: make([]int32, 0, slots), pending: make([]bool, slots)}
}

// Set gives a slot a weight, and a tie for equal weights. Two zeros empty it.
func (t *Tree) Set(slot int, weight uint32, tie uint64) {
	t.nodes[len(t.pending)+slot] = node{uint64(weight)<<32 | tie>>32, tie<<32 | uint64(slot)}
	if !t.pending[slot] {
		t.pending[slot] = true
		t.changed = append(t.changed, int32(slot))
	}
}

// Winner returns the slot with the greatest weight, then tie, then number.
// Some slot must be in use.
func (t *Tree) Winner() int {
	for _, slot := range t.changed {
		t.pending[slot] = false
		t.replay(len(t.pending) + int(slot))
	}
	t.changed = t.changed[:0]
	return int(uint32(t.nodes[1].lo))
}

func (t *Tree) replay(i int) {
	nodes := t.nodes
	for best := nodes[i]; i > 1; {
		// No branch on who wins, as that cannot be predicted.
		rival := nodes[i^1]
		_, borrow := bits.Sub64(best.lo, rival.lo, 0)
		_, borrow = bits.Sub64(best.hi, rival.hi, borrow)
		best.hi ^= (best.hi ^ rival.hi) & -borrow
		best.lo ^= (best.lo ^ rival.lo) & -borrow
		if i >>= 1; nodes[i] == best {
			return
		}
		nodes[i] = best
	}
}
