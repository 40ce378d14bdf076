package fast

import "math/bits"

// Tournament is a winner tree, which finds the slot with the greatest key. The keys must differ from each other,
// and a key of zero stands for an empty slot.
//
// A change costs time logarithmic in the highest slot ever used, so callers should use low slots first. No branch
// depends on a comparison of keys, because the processor could not predict it.
type Tournament struct {
	keys []uint64 // of the slots
	used int      // all the slots that were ever set, ORed together

	// The matches form a tree. Match 1 is the final, and the winners of matches 2i and 2i+1 meet in match i.
	// The second half of the matches is the first round, in which neighbouring slots meet.
	winningKeys []uint64
	winners     []int32

	// changed lists the slots that were set since the matches were played. If it is full, any may have been.
	changed []int32
}

// Once more than one slot in replayShare has changed, it is cheaper to play all matches than those of each slot.
const replayShare = 8

// NewTournament returns a tree of empty slots.
func NewTournament(slots int) Tournament {
	most := max(1<<bits.Len(uint(slots-1)), 2)
	return Tournament{
		keys:        make([]uint64, most),
		winningKeys: make([]uint64, 2, most),
		winners:     make([]int32, 2, most),
		changed:     make([]int32, 0, most),
	}
}

// Set gives a slot a key. It takes constant time, because the matches wait for the next call of Winner.
func (t *Tournament) Set(slot int, key uint64) {
	t.keys[slot] = key
	t.used |= slot
	if len(t.changed) < cap(t.changed) {
		t.changed = append(t.changed, int32(slot))
	}
}

// Winner returns the slot with the greatest key. Some slot must be in use.
func (t *Tournament) Winner() int {
	if len(t.changed) > 0 {
		t.catchUp()
	}
	return int(t.winners[1])
}

// catchUp plays the matches that Set has left.
func (t *Tournament) catchUp() {
	if t.used >= len(t.winners) || len(t.changed) > len(t.winners)/replayShare {
		t.playAll()
	} else {
		for _, slot := range t.changed {
			t.Replay(int(slot), t.keys[slot])
		}
	}
	t.changed = t.changed[:0]
}

// Replay is Set for a slot that was set before the last call of Winner. It plays the slot's matches at once,
// which is faster if Winner is to be called next.
func (t *Tournament) Replay(slot int, key uint64) {
	t.keys[slot] = key
	keys := t.winningKeys
	winners := t.winners[:len(keys)]
	winner := int32(slot)
	rivalKey := t.keys[slot^1]
	rival := winner ^ 1
	match := uint(len(keys) + slot) // as if the slots were a round before the first
	for {
		if rivalKey > key {
			key, winner = rivalKey, rival
		}
		match /= 2
		keys[match], winners[match] = key, winner
		if match == 1 {
			return
		}
		match ^= 1 // the other match whose winner goes on to the same one
		rivalKey, rival = keys[match], winners[match]
	}
}

// playAll makes the tree large enough for the slots in use, and plays every match.
func (t *Tournament) playAll() {
	size := max(1<<bits.Len(uint(t.used)), 2)
	t.winningKeys = t.winningKeys[:size]
	t.winners = t.winners[:size]
	playFirstRound(t.keys[:size], t.winningKeys[size/2:], t.winners[size/2:])
	playLaterRounds(t.winningKeys, t.winners)
}

func playFirstRound(slotKeys, keys []uint64, winners []int32) {
	winners = winners[:len(keys)] // so that the compiler checks one index, not two
	for match := range keys {
		left, right := slotKeys[2*match], slotKeys[2*match+1]
		winner := int32(2 * match)
		if right > left {
			winner++
		}
		keys[match] = max(left, right)
		winners[match] = winner
	}
}

func playLaterRounds(keys []uint64, winners []int32) {
	winners = winners[:len(keys)]
	for right := len(keys) - 1; right > 1; right -= 2 {
		key, winner := keys[right-1], winners[right-1]
		rivalKey, rival := keys[right], winners[right]
		if rivalKey > key {
			key, winner = rivalKey, rival
		}
		keys[right/2], winners[right/2] = key, winner
	}
}
