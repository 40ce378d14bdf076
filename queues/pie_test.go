package queues_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func TestPIESteps(t *testing.T) {
	b := qt.New(t, "pie beta 0") // the delay has to get to 30 ms, which beta would react to
	steps, last := 0, 0.0
	b.Hold(qt.Packet{}, 30*ms, 8*time.Second, func(*qt.Packet) {
		p := b.Stat("prob")
		if p == last {
			return
		}
		want := 0.001875
		for below, divisor := range map[float64]float64{1e-6: 2048, 1e-5: 512, 1e-4: 128, 1e-3: 32, 0.01: 8, 0.1: 2} {
			if last < below {
				want = min(want, 0.001875/divisor)
			}
		}
		qt.Near(t, fmt.Sprint("the step from ", last), p-last, want, 1e-12)
		steps++
		if steps == 1 {
			qt.Near(t, "the first step", p, 9.16e-7, 1e-9)
		}
		last = p
	})
	qt.Near(t, "the number of updates", steps, (8000-30)/15, 1)
	if last < 0.2 {
		t.Errorf("the probability got to %v", last)
	}
}

func TestPIEReactsToAChangeOfDelay(t *testing.T) {
	b := qt.New(t, "pie alpha 0")
	b.Hold(qt.Packet{}, 30*ms, time.Second, nil)
	qt.Near(t, "the probability", b.Stat("prob"), 1.25*0.030/2048, 1e-12)
}

func TestPIELetsABurstThrough(t *testing.T) {
	b := qt.New(t, "pie target 1ms alpha 1000000")
	for ; len(b.Drops) == 0; b.Now += ms {
		b.Burst(3, qt.Packet{})
		b.Dequeue()
	}
	qt.Near(t, "the first drop", b.Drops[0].Left, 150*ms+15*ms/2, 15*ms/2) // within the next update
}

// frozenPIE returns a PIE whose probability has passed p and stays where it is.
func frozenPIE(t *testing.T, p float64, flags string) (*qt.Bench, float64) {
	b := qt.New(t, "pie beta 0")
	for b.Stat("prob") < p {
		b.Hold(qt.Packet{}, 30*ms, 15*ms, nil)
	}
	b.Install("pie alpha 0 beta 0 " + flags)
	b.Drops = nil
	return b, b.Stat("prob")
}

func TestPIESpacesItsDrops(t *testing.T) {
	for flags, scale := range map[string]float64{"": 1, "bytemode": 0.5} {
		b, p := frozenPIE(t, 0.2, flags)
		p *= scale
		for range 300_000 {
			offer(b, qt.Packet{Length: 757})
		}
		least, most := 1<<30, 0
		for i := 1; i < len(b.Drops); i++ {
			gap := b.Drops[i].ID - b.Drops[i-1].ID
			least = min(least, gap)
			most = max(most, gap)
		}
		qt.Near(t, flags+" the least gap", float64(least), 0.85/p+0.5, 0.5)
		qt.Near(t, flags+" the longest gap", float64(most), 8.5/p+0.5, 0.5)
	}
}

func TestPIEMarksOnlyAtALowProbability(t *testing.T) {
	for p, marks := range map[float64]bool{0.05: true, 0.11: false} {
		b, _ := frozenPIE(t, p, "ecn")
		for range 1000 {
			offer(b, ect)
		}
		if (b.Stat("ecn_mark") > 0) != marks || (len(b.Drops) == 0) != marks {
			t.Errorf("at %v: %v marks and %d drops", p, b.Stat("ecn_mark"), len(b.Drops))
		}
	}
}

func TestPIEHoldsItsTargetInOverload(t *testing.T) {
	for _, qdisc := range []string{"pie", "pie dq_rate_estimator"} {
		const load, step, warmUp, slots = 1.5, ms / 4, 40_000, 100_000
		b := qt.New(t, qdisc)
		random := rand.New(rand.NewPCG(5, 6))
		var next float64
		var waited time.Duration
		for slot := range warmUp + slots {
			if slot == warmUp {
				waited = 0
				b.Drops = nil
			}
			b.Now += step
			for ; next <= float64(slot); next += random.ExpFloat64() / load {
				b.Enqueue(qt.Packet{})
			}
			p := b.Dequeue()
			if p != nil {
				waited += p.Left - p.Arrival
			}
		}
		qt.Near(t, qdisc+": the mean delay", waited/slots, 15*ms, ms/2)
		qt.Near(t, qdisc+": the loss", float64(len(b.Drops))/(load*slots), 1-1/load, 0.01)
		b.DequeueAll()
		b.Now += 1000 * time.Hour
		qt.Near(t, qdisc+": the probability after a rest", b.Stat("prob"), 0, 0)
	}
}
