package fast

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestATournamentAgreesWithAScan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys := make([]uint64, rapid.IntRange(1, 300).Draw(t, "slots"))
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		keyOrEmpty := func() uint64 { return random.Uint64() * random.Uint64N(2) }
		tournament := NewTournament(len(keys))
		for round := range 200 {
			// Higher slots come into use by degrees, and the changes range from none to more than there are slots.
			for range random.IntN(1 << random.IntN(10)) {
				slot := random.IntN(min(1+2*round, len(keys)))
				keys[slot] = keyOrEmpty()
				tournament.Set(slot, keys[slot])
			}
			greatest := slices.Max(keys)
			if greatest == 0 {
				continue
			}
			winner := tournament.Winner()
			if keys[winner] != greatest {
				t.Fatalf("round %d: slot %d won, want %d", round, winner, slices.Index(keys, greatest))
			}
			keys[winner] = keyOrEmpty()
			tournament.Replay(winner, keys[winner])
		}
	})
}

func TestChangesAgreeWithASet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const slots = 10
		changes := NewChanges(slots)
		for range 5 {
			added := rapid.SliceOf(rapid.Int32Range(0, slots-1)).Draw(t, "added")
			for _, slot := range added {
				changes.Add(int(slot))
			}
			got := slices.Sorted(slices.Values(changes.Take()))
			want := slices.Compact(slices.Sorted(slices.Values(added)))
			if !slices.Equal(got, want) {
				t.Fatalf("took %v, want %v", got, want)
			}
		}
	})
}
