package dataplane_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
)

const (
	ms = time.Millisecond
	// A full frame takes 1538 bytes on the link, so one millisecond at this rate.
	framePerMs = 1538 * 8 * 1000
)

var full = frames.Spec{From: 0, To: 1, Length: 1514}

func times(r *enginetest.Rig) []time.Duration {
	var at []time.Duration
	for _, d := range r.Sent[1] {
		at = append(at, d.At)
	}
	return at
}

func wantTimes(t *testing.T, r *enginetest.Rig, want ...time.Duration) {
	t.Helper()
	got := times(r)
	if !slices.Equal(got, want) {
		t.Errorf("delivered at %v, want %v", got, want)
	}
}

func setDelay(r *enginetest.Rig, d time.Duration) {
	r.Set(func(c *dataplane.Config) { c.Ports[1].Delay = d })
}

func TestDeparturesAreExactToTheNanosecond(t *testing.T) {
	for _, c := range []struct {
		rate                     int64
		length, overhead, onWire int
		delay                    time.Duration
	}{
		{100e6, 1514, 24, 1538, 5 * ms},
		{10e9, 60, 24, 84, 0}, // 67.2 ns each
		{7_777_777, 42, 24, 84, time.Second},
		{1e9, 1000, 0, 1000, 1},
	} {
		r := enginetest.Learned(t, 2)
		r.Set(func(config *dataplane.Config) {
			config.Ports[1] = dataplane.PortConfig{Rate: c.rate, Overhead: c.overhead, Delay: c.delay}
		})
		r.Wait(time.Second) // an idle link saves up nothing
		var want []time.Duration
		for n := range int64(1000) {
			r.Inject(0, full.Bytes()[:c.length])
			want = append(want, time.Second+time.Duration((n+1)*int64(c.onWire)*8e9/c.rate)+c.delay)
		}
		r.Wait(time.Minute)
		wantTimes(t, r, want...)
		late := r.Port(1).Late
		if late.Max != 0 || late.Count != 1000 {
			t.Errorf("late: %+v", late)
		}
	}
}

func TestDelayWithoutRate(t *testing.T) {
	r := enginetest.Learned(t, 2)
	setDelay(r, 5*ms)
	r.Burst(2, full)
	r.Wait(ms)
	r.Send(full)
	r.Wait(time.Second)
	wantTimes(t, r, 5*ms, 5*ms, 6*ms)
}

func TestOnlyWhatWaitsIsTheQueue(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo limit 2")
	setDelay(r, time.Second)
	r.Burst(3, full)
	for range 100 { // each comes at the instant of a departure, which goes first
		r.Wait(ms)
		r.Send(full)
	}
	p := r.Port(1)
	peak := r.Stats().Buffer.PeakBytes
	if p.BacklogPackets != 2 || p.InFlightPackets != 101 || p.Drops["limit"] != 0 || peak != 2*1514 {
		t.Errorf("%+v", p)
	}
	if p.Sojourn.Max != 2*ms || p.Sojourn.Sum != (1+2*99)*ms {
		t.Errorf("sojourn: %+v", p.Sojourn)
	}
}

func TestALateLoopKeepsTheRate(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Burst(6, full)
	r.Step(4*ms + 500*time.Microsecond)
	r.Wait(time.Second)
	woke := 4*ms + 500*time.Microsecond
	wantTimes(t, r, woke, woke, woke, woke, 5*ms, 6*ms)
	p := r.Port(1)
	if p.Late.Max != woke-ms || p.Sojourn.Max != 5*ms {
		t.Errorf("late %+v, sojourn %+v", p.Late, p.Sojourn)
	}
}

func TestCatchingUpIsBounded(t *testing.T) {
	for _, delay := range []time.Duration{0, 200 * ms} {
		r := enginetest.Learned(t, 2)
		r.Shape(1, framePerMs, "fifo")
		setDelay(r, delay)
		r.Burst(1000, full)
		r.Wait(300 * ms)
		clear(r.Sent)
		r.Step(r.Now() + time.Second)
		burst := len(r.Sent[1])
		if burst != 11 { // the overdue one, and 10 ms of the link
			t.Errorf("delay %v: a burst of %d", delay, burst)
		}
		r.Wait(400 * ms)
		if len(r.Sent[1]) != 411 {
			t.Errorf("delay %v: %d packets 400 ms on", delay, len(r.Sent[1]))
		}
		late := r.Port(1).Late.Max
		if late < time.Second-ms {
			t.Errorf("delay %v: the stall shows as %v", delay, late)
		}
	}
}

func TestAStoppedDeviceLeavesTheQueueInTheDiscipline(t *testing.T) {
	r := enginetest.Learned(t, 3)
	r.Ports[1].Stalled = true
	r.Burst(1200, full)
	r.Send(frames.Spec{From: 0, To: 2})
	r.Wait(time.Second)
	p := r.Port(1)
	if p.BacklogPackets != 1000 || p.InFlightPackets != 0 || p.Drops["limit"] != 200 || len(r.Sent[2]) != 1 {
		t.Errorf("%+v, and %d sent elsewhere", p, len(r.Sent[2]))
	}
	r.Ports[1].Stalled = false
	r.Wait(50 * ms)
	if len(r.Sent[1]) != 1000 || !slices.IsSorted(r.IDs(1)) {
		t.Errorf("%d sent after it resumed", len(r.Sent[1]))
	}
}

func TestRateChangesInMidPacket(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs/1000, "fifo")
	r.Burst(5, full)
	r.Wait(500 * ms)
	r.Shape(1, framePerMs, "fifo")
	r.Wait(2 * ms)
	r.Shape(1, 0, "fifo")
	r.Wait(time.Second)
	wantTimes(t, r, 500*ms+ms/2, 501*ms+ms/2, 502*ms, 502*ms, 502*ms)
}

func TestAShorterDelayKeepsTheOrder(t *testing.T) {
	r := enginetest.Learned(t, 2)
	setDelay(r, 10*ms)
	r.Send(full)
	setDelay(r, ms)
	r.Send(full)
	r.Wait(20 * ms)
	r.Send(full)
	r.Wait(time.Second)
	wantTimes(t, r, 10*ms, 10*ms, 21*ms)
}

func TestLossIsBinomialAndRepeatable(t *testing.T) {
	const n, loss = 10_000, 0.1
	run := func() []uint32 {
		r := enginetest.Learned(t, 2)
		r.Set(func(c *dataplane.Config) { c.Ports[1].Loss.InGood = loss })
		r.Burst(n, frames.Spec{From: 0, To: 1})
		lost := float64(r.Port(1).Drops["loss"])
		if math.Abs(lost-n*loss) > 4*math.Sqrt(n*loss*(1-loss)) {
			t.Errorf("%v of %d lost", lost, n)
		}
		return r.IDs(1)
	}
	first := run()
	second := run()
	if !slices.Equal(first, second) {
		t.Error("one seed lost different packets")
	}
}
