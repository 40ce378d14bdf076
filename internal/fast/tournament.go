package fast

import "math/bits"

// Tournament is a winner tree. A change costs a constant, and is worked into the tree
// only if somebody then asks for the winner. That takes time logarithmic in
// the highest slot ever used, so callers should use low slots first.
type Tournament struct {
	nodes   []node // node i has the children 2i and 2i+1; the leaves are the second half
	leaves  int
	root    int // of the least subtree that has all slots ever used
	changed []int32
	pending []bool
}

type node struct {
	key  uint64
	slot int
}

// NewTournament returns a tree of empty slots.
func NewTournament(slots int) Tournament {
	leaves := 1 << bits.Len(uint(slots-1))
	return Tournament{nodes: make([]node, 2*leaves), leaves: leaves, root: leaves, changed: make([]int32, 0, slots), pending: make([]bool, slots)}
}

// Set gives a slot a key that no other has. Zero empties it.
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
		for t.leaves>>bits.Len32(uint32(slot)) < t.root {
			t.nodes[t.root/2], t.root = t.nodes[t.root], t.root/2
		}
		t.pending[slot] = false
		t.replay(t.leaves + int(slot))
	}
	t.changed = t.changed[:0]
	return t.nodes[t.root].slot
}

// replay goes all the way up and has no branch on who wins, as neither could be predicted.
func (t *Tournament) replay(i int) {
	nodes, top := t.nodes, 2*t.root
	for key, slot := nodes[i].key, nodes[i].slot; i >= top; {
		rival := nodes[i^1]
		if rival.key > key {
			key, slot = rival.key, rival.slot
		}
		i >>= 1
		nodes[i] = node{key, slot}
	}
}
