package queues_test

import (
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// paced sends one packet straight through, after the gap for a share of the link's rate.
func paced(b *qt.Bench, share float64) *qt.Packet {
	b.Now += time.Duration(float64(ms) / share)
	return offer(b, ect)
}

func TestPhantomSparesPacedTrafficUnderItsRate(t *testing.T) {
	b := qt.New(t, "dctcp phantom 0.9 phantom_k 1000")
	for range 10_000 {
		if paced(b, 0.899).Marked {
			t.Fatalf("marked at %v", b.Now)
		}
	}
}

func TestPhantomMarksOverAnEmptyQueue(t *testing.T) {
	b := qt.New(t, "dctcp phantom 0.9 phantom_k 60000")
	for marked := false; !marked; {
		marked = paced(b, 0.95).Marked
	}
	// The count, which holds the packet itself, grows by 50 bytes a millisecond.
	qt.Near(t, "the first mark", b.Now, (60_000-1000)/50*ms, 3*ms)
	for range 100_000 {
		paced(b, 1)
	}
	b.Now += 300 * ms
	if paced(b, 1).Marked || b.Stat("step_mark") != 0 {
		t.Error("marks outlast a flood, or the real queue marked")
	}
}

func TestPhantomHoldsAResponsiveFlowUnderItsRate(t *testing.T) {
	const packets = 50_000
	b := qt.New(t, "dctcp phantom 0.9")
	share := 1.0
	for range packets {
		share = min(1, share+0.0005)
		if paced(b, share).Marked {
			share *= 0.98
		}
	}
	qt.Near(t, "the mean rate", float64(packets*ms)/float64(b.Now), 0.88, 0.0202) // up to 0.9, and the threshold once
}
