package queues_test

import (
	"math"
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
)

// The constants and bounds in this file are those of RFC 8033, appendices A and B.

func TestPIESparesADelayUnderHalfItsTargetWhileItsProbabilityIsUnderAFifth(t *testing.T) {
	for _, c := range []struct {
		probability float64
		delay       time.Duration
		spared      bool
	}{{0.19, 7 * ms, true}, {0.19, 8 * ms, false}, {0.2, 7 * ms, false}} {
		b, _ := frozenPIE(t, c.probability, "")
		b.Hold(qt.Packet{}, c.delay, 30*ms, nil) // until an update has seen it
		b.Drops = nil
		b.Hold(qt.Packet{}, c.delay, 100*ms, nil)
		if (len(b.Drops) == 0) != c.spared {
			t.Errorf("%+v: %d drops", c, len(b.Drops))
		}
	}
}

func TestPIESparesAQueueOfTwoFullFramesAndNoMore(t *testing.T) {
	for length, spared := range map[int]bool{1514: true, 1515: false} {
		b, _ := frozenPIE(t, 0.2, "")
		b.DequeueAll()
		for range 100 {
			b.Enqueue(qt.Packet{Length: length})
			if b.Queue.Len() > 2 {
				b.Dequeue()
			}
		}
		if (len(b.Drops) == 0) != spared {
			t.Errorf("behind two frames of %d bytes, %d were dropped", length, len(b.Drops))
		}
	}
}

func TestPIERisesByAtMostTwoPercentAnUpdateFromTenPercentOn(t *testing.T) {
	b, before := frozenPIE(t, 0.1, "")
	b.Install("pie alpha 1000 beta 0")
	b.Hold(qt.Packet{}, 30*ms, 3*15*ms, nil)
	qt.Near(t, "the rise in three updates", b.Stat("prob")-before, 3*0.02, 1e-12)
}

func TestPIEDecaysByTwoPercentAnUpdateWhileIdle(t *testing.T) {
	b, before := frozenPIE(t, 0.1, "")
	b.DequeueAll()
	b.Now += 11 * 15 * ms // the first update still remembers a delay
	qt.Near(t, "the probability", b.Stat("prob"), before*math.Pow(0.98, 10), 1e-12)
}

func TestPIERenewsItsBurstAllowanceOnlyUnderHalfItsTarget(t *testing.T) {
	for delay, renewed := range map[time.Duration]bool{7 * ms: true, 8 * ms: false} {
		b := qt.New(t, "pie alpha 0 beta 0")
		b.Hold(qt.Packet{}, delay, time.Second, nil)
		b.Install("pie target 1ms alpha 1000000")
		b.Hold(qt.Packet{}, delay, 130*ms, nil)
		if (len(b.Drops) == 0) != renewed {
			t.Errorf("after a delay of %v, a burst had %d drops", delay, len(b.Drops))
		}
	}
}

func TestPIETimesEach16KBAndGivesItAWeightOfAQuarter(t *testing.T) {
	b := qt.New(t, "pie dq_rate_estimator")
	b.Burst(100, qt.Packet{Length: 1024})
	b.Dequeue()
	for _, each := range []time.Duration{ms, 2 * ms} {
		for range 16 {
			b.Now += each
			b.Dequeue()
		}
	}
	qt.Near(t, "the rate", b.Stat("avg_dq_rate_bytes_per_s"), 1024/(0.75*0.001+0.25*0.002), 1e-3)
}

func TestPIESpacesItsDropsFromATailDropToo(t *testing.T) {
	b, _ := frozenPIE(t, 0.2, "limit 40")
	for b.Stat("overlimit") == 0 {
		b.Enqueue(qt.Packet{})
	}
	before := len(b.Drops)
	for range 100 { // four arrivals add up to less than 0.85, and the fifth finds no room
		for range 4 {
			b.Dequeue()
		}
		b.Burst(5, qt.Packet{})
	}
	for _, p := range b.Drops[before:] {
		if p.Cause != packet.DropLimit {
			t.Fatalf("packet %d was dropped as %v", p.ID, p.Cause)
		}
	}
	qt.Near(t, "the tail drops", len(b.Drops)-before, 100, 0)
}

func TestPIECountsTailDropsAsDropped(t *testing.T) {
	b := qt.New(t, "pie limit 2")
	b.Burst(5, qt.Packet{})
	qt.Near(t, "dropped", b.Stat("dropped"), 3, 0)
}
