package dataplane_test

import (
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func TestALateLoopChangesNoDecisionAndNoSojourn(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "codel target 1s ce_threshold 3500us")
	r.Burst(6, frames.Spec{To: 1, Length: 1514, Class: 2})
	r.Step(9 * ms)
	// On the link's clock they waited 0 to 5 ms, so two were over the threshold.
	p := r.Port(1)
	if p.Marks != 2 || p.Sojourn.Sum != (1+2+3+4+5)*ms || p.Late.Sum != (8+7+6+5+4+3)*ms {
		t.Errorf("%d marks, sojourns %+v, lateness %+v", p.Marks, p.Sojourn, p.Late)
	}
}

func TestAnIdleLinkLosesNoTimeInAStall(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Send(full)
	r.Step(time.Second)
	p := r.Port(1)
	if p.Skipped != 0 || p.Late.Max != time.Second-ms {
		t.Errorf("with nothing waiting, it skipped %v and was %v late", p.Skipped, p.Late.Max)
	}
}

func TestEachPacketIsCountedAsLateAsStallsMadeIt(t *testing.T) {
	const delay = time.Second
	r := enginetest.Learned(t, 2)
	setDelay(r, delay)
	var sentAt []time.Duration
	send := func(n int) {
		for range n {
			sentAt = append(sentAt, r.Now())
			r.Send(full)
			r.Wait(20 * ms)
		}
	}
	stall := func(until time.Duration) { r.Step(until) }

	send(10)
	stall(delay + 100*ms)
	stall(delay + 200*ms) // some are put off twice
	send(1)               // and this one not at all
	r.Wait(time.Minute)
	send(3)
	stall(r.Now() + delay) // which must not count the earlier stalls again
	r.Wait(time.Minute)

	var want time.Duration
	for i, at := range times(r) {
		want += at - sentAt[i] - delay
	}
	late := r.Port(1).Late
	if late.Sum != want || late.Count != 14 {
		t.Errorf("the packets were %v late in all, and are counted as %+v", want, late)
	}
}

// A stall postpones the packets in the delay line by its length, less the 10 ms on which the link catches up.
func TestAStallPutsOffOvertakersAsMuchAsTheRest(t *testing.T) {
	const lost = 500 * ms
	deliveries := func(stalled bool) []time.Duration {
		r := enginetest.Learned(t, 2)
		r.Set(func(c *dataplane.Config) {
			c.Ports[1] = dataplane.PortConfig{Delay: time.Second, Jitter: 400 * ms, Reorder: true}
		})
		r.Burst(50, full)
		if stalled {
			r.Step(r.Step(0) + 10*ms + lost)
		}
		r.Wait(time.Minute)
		return times(r)
	}
	want := deliveries(false)
	woke := want[0] + 10*ms + lost
	for i := range want {
		want[i] = max(want[i]+lost, woke)
	}
	got := deliveries(true)
	if !slices.Equal(got, want) {
		t.Errorf("delivered at %v, want %v", got, want)
	}
}

func TestSojournPercentilesAreWithinOnePercent(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Burst(1000, full) // they wait 0 to 999 ms
	r.Wait(time.Minute)
	sojourn := r.Port(1).Sojourn
	qt.Near(t, "the median", sojourn.P50, 499*ms, 499*ms/100)
	qt.Near(t, "the 99th percentile", sojourn.P99, 989*ms, 989*ms/100)
}
