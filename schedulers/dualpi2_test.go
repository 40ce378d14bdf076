package schedulers_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

var (
	notECT   = qt.Packet{Flow: 1}
	classic  = qt.Packet{Flow: 2, Class: 2}
	scalable = qt.Packet{Flow: 3, Class: 1}
)

func TestDualPI2Steps(t *testing.T) {
	b := qt.New(t, "dualpi2")
	b.Hold(classic, 25*ms, 100*ms, nil)
	// So far 0.16 × (1 + 5 × 10) ms, and 3.2 × 25 ms for the rise.
	qt.Near(t, "p after six updates", b.Stat("prob"), 0.16*0.051+3.2*0.025, 1e-12)
	for range 20 {
		before := b.Stat("prob")
		b.Hold(classic, 25*ms, 16*ms, nil)
		qt.Near(t, "a step", b.Stat("prob")-before, 0.0016, 1e-12)
	}
	b.DequeueAll()
	b.Install("dualpi2 tupdate 10us alpha 1e-9 beta 0")
	before := b.Stat("prob")
	b.Now += 10 * time.Hour
	qt.Near(t, "p after a rest", b.Stat("prob"), before-3.6e9*1e-9*0.015, 1e-6)
}

// atProbability returns an empty DualPI2 whose p stays as given.
func atProbability(t *testing.T, p float64, flags string) *qt.Bench {
	b := qt.New(t, fmt.Sprint("dualpi2 alpha 0 tupdate 1s beta ", p, " ", flags))
	b.Enqueue(classic)
	b.Now = time.Second
	b.DequeueAll() // after one update, which saw a rise of one second
	b.Drops = nil
	return b
}

func TestDualPI2Coupling(t *testing.T) {
	for _, c := range []struct {
		p               float64
		flags           string
		arrival         qt.Packet
		marked, dropped float64
	}{
		{0.1, "", scalable, 0.2, 0},
		{0.1, "", qt.Packet{Class: 3}, 0.2, 0},
		{0.1, "", classic, 0.01, 0},
		{0.1, "", notECT, 0, 0.01},
		{0.1, "any_ect", classic, 0.2, 0},
		{0.1, "drop_enqueue", scalable, 0.2, 0},
		{0.1, "coupling_factor 3", scalable, 0.3, 0},
		{0.5, "", scalable, 1, 0}, // overload begins just above
		{0.5, "", classic, 0.25, 0},
		{0.51, "", classic, 0, 0.2601},
		{0.51, "", scalable, 1 - 0.2601, 0.2601},
		{0.9, "overflow", classic, 0.25, 0},
	} {
		const n = 40_000
		b := atProbability(t, c.p, c.flags)
		var sent, marked float64
		for sent+float64(len(b.Drops)) < n {
			b.Burst(30-b.Queue.Len(), c.arrival)
			sent++
			if b.Dequeue().Marked {
				marked++
			}
		}
		qt.Near(t, fmt.Sprintf("%+v: marks", c), marked, n*c.marked, 4*math.Sqrt(n*c.marked*(1-c.marked)))
		qt.Near(t, fmt.Sprintf("%+v: drops", c), float64(len(b.Drops)), n*c.dropped, 4*math.Sqrt(n*c.dropped))
	}
}

func TestDualPI2SparesANearlyEmptyQueue(t *testing.T) {
	b := atProbability(t, 1, "")
	b.Burst(4, notECT)
	if len(b.DequeueAll()) != 4 {
		t.Error("it dropped with under two full frames behind")
	}
}

func TestDualPI2ProtectsTheClassicQueue(t *testing.T) {
	b := qt.New(t, "dualpi2")
	bytes := map[int]float64{}
	b.Burst(2, qt.Packet{Flow: 2, Length: 1500})
	b.Burst(2, qt.Packet{Flow: 3, Class: 1, Length: 400})
	for range 20_000 {
		p := b.Dequeue()
		bytes[p.Flow] += float64(p.Length)
		b.Enqueue(qt.Packet{Flow: p.Flow, Class: p.Class, Length: p.Length})
	}
	qt.Near(t, "the classic share", bytes[2]/(bytes[2]+bytes[3]), 0.1, 0.001)
}

func TestDualPI2Step(t *testing.T) {
	// Six packets arrive at once, and one leaves each half millisecond.
	for flags, want := range map[string][]int{"": {2, 3, 4, 5}, "min_qlen_step 4": {4, 5}, "step_thresh 3p": {0, 1}} {
		b := qt.New(t, "dualpi2 "+flags)
		b.Burst(6, scalable)
		var marked []int
		for range 6 {
			b.Now += ms / 2
			p := b.Dequeue()
			if p.Marked {
				marked = append(marked, p.ID)
			}
		}
		wantInts(t, flags, marked, want...)
	}
}

func TestDualPI2TunesToAnRTT(t *testing.T) {
	s, err := qt.Resolve("dualpi2 max_rtt 120ms", qt.Link)
	if err != nil || s.Duration("target") != 20*ms || s.Duration("tupdate") != 20*ms || s.Float("beta") != 2.5 {
		t.Fatalf("%v, %v", s, err)
	}
	qt.Near(t, "alpha", s.Float("alpha"), 0.1*0.020/(0.120*0.120), 1e-6)
}
