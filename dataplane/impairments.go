package dataplane

import (
	"math/rand/v2"
	"time"
)

// impairments holds a link's delay, jitter, reordering and loss.
type impairments struct {
	delay, jitter time.Duration
	normal        bool // jitter is normally distributed, not uniformly
	reorder       bool
	loss          Loss
	lossy         bool // loss is not zero
	ideal         bool // there is no delay, jitter or loss
	badState      bool // the loss model is in its bad state
	// Loss and jitter have separate generators, so that turning one on does not change the other's draws.
	lossRandom, jitterRandom *rand.Rand
}

// loses draws whether a packet is lost, and then the loss model's state for the next packet.
func (i *impairments) loses() bool {
	lossChance, changeChance := i.loss.InGood, i.loss.ToBad
	if i.badState {
		lossChance, changeChance = i.loss.InBad, i.loss.ToGood
	}
	lost := i.lossRandom.Float64() < lossChance
	if changeChance != 0 && i.lossRandom.Float64() < changeChance {
		i.badState = !i.badState
	}
	return lost
}

// drawJitter returns what to add to a packet's delay, which may be negative.
func (i *impairments) drawJitter() time.Duration {
	if i.normal {
		return time.Duration(i.jitterRandom.NormFloat64() * float64(i.jitter))
	}
	return time.Duration(i.jitterRandom.Int64N(2*int64(i.jitter)+1)) - i.jitter
}
