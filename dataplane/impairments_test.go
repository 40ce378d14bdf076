package dataplane_test

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/ports"
)

// delays sends n packets a gap apart, and returns the delay of each, by its ID.
func delays(t *testing.T, link dataplane.PortConfig, n int, gap time.Duration) (*enginetest.Rig, []time.Duration) {
	r := enginetest.Learned(t, 2)
	r.Set(func(c *dataplane.Config) { c.Ports[1] = link })
	for id := range uint32(n) {
		r.Send(frames.Spec{To: 1, ID: id})
		r.Wait(gap)
	}
	r.Wait(time.Second)
	took := make([]time.Duration, n)
	for _, d := range r.Sent[1] {
		took[frames.ID(d.Frame)] = d.At - time.Duration(frames.ID(d.Frame))*gap
	}
	return r, took
}

func TestJitterFollowsItsDistribution(t *testing.T) {
	const n = 20_000
	for normal, cdf := range map[bool]func(float64) float64{
		false: func(x float64) float64 { return (x + 1) / 2 },
		true:  func(x float64) float64 { return (1 + math.Erf(x/math.Sqrt2)) / 2 },
	} {
		link := dataplane.PortConfig{Delay: 20 * ms, Jitter: 2 * ms, NormalJitter: normal, Reorder: true}
		r, took := delays(t, link, n, ms/10)
		slices.Sort(took)
		worst := 0.0
		for i, d := range took {
			worst = max(worst, math.Abs(cdf(float64(d-20*ms)/float64(2*ms))-(float64(i)+0.5)/n))
		}
		// Kolmogorov and Smirnov's bound, at a significance of 0.001.
		if worst > 1.95/math.Sqrt(n) || slices.IsSorted(r.IDs(1)) || r.Port(1).Late.Max != 0 {
			t.Errorf("normal %v: %v from its distribution, or in order, or late", normal, worst)
		}
	}
}

func TestWithoutReorderAPacketWaitsForThoseAhead(t *testing.T) {
	link := dataplane.PortConfig{Delay: ms, Jitter: 2 * ms, Reorder: true}
	_, free := delays(t, link, 2000, ms/2)
	link.Reorder = false
	r, kept := delays(t, link, 2000, ms/2)
	for i := 1; i < len(kept); i++ {
		want := max(free[i], kept[i-1]-ms/2)
		if kept[i] != want || free[i] < 0 {
			t.Fatalf("packet %d took %v, want %v", i, kept[i], want)
		}
	}
	if !slices.IsSorted(r.IDs(1)) {
		t.Error("out of order")
	}
}

func TestGilbertElliott(t *testing.T) {
	const n = 100_000
	lose := func(loss dataplane.Loss) (share float64, bursts map[int]float64) {
		_, took := delays(t, dataplane.PortConfig{Delay: 1, Loss: loss}, n, 1)
		run := 0
		bursts = map[int]float64{}
		for _, d := range took {
			if d == 0 {
				run, share = run+1, share+1.0/n
			} else if run > 0 {
				bursts[run]++
				run = 0
			}
		}
		return share, bursts
	}
	// The link is bad for p/(p+r) of the packets, in runs that are geometric with r.
	share, bursts := lose(dataplane.Loss{ToBad: 0.02, ToGood: 0.25, InBad: 1})
	qt.Near(t, "the share lost", share, 0.02/0.27, 0.008)
	for length := 1; length <= 8; length++ {
		want := n * 0.25 / 0.27 * 0.02 * 0.25 * math.Pow(0.75, float64(length-1))
		qt.Near(t, "bursts of a length", bursts[length], want, 4*math.Sqrt(want))
	}
	share, _ = lose(dataplane.Loss{ToBad: 0.1, ToGood: 0.3, InBad: 0.6, InGood: 0.04})
	qt.Near(t, "the share lost", share, 0.25*0.6+0.75*0.04, 0.008)
}

func withProfile(t *testing.T) (*enginetest.Rig, func(dataplane.Profile, error)) {
	r := enginetest.Learned(t, 2)
	return r, func(profile dataplane.Profile, err error) {
		if err != nil {
			t.Fatal(err)
		}
		r.Set(func(c *dataplane.Config) { c.Ports[1].Profile = profile })
	}
}

func TestSchedule(t *testing.T) {
	r, set := withProfile(t)
	set(dataplane.NewSchedule([]dataplane.Step{
		{Rate: framePerMs, For: 2*ms + ms/2},
		{Rate: 0, For: 10 * ms},
		{Rate: framePerMs / 4, For: 6 * ms},
	}))
	r.Burst(6, full)
	r.Wait(185*ms + 5*ms) // ten periods on, in the outage
	r.Send(full)
	r.Wait(time.Second)
	// The third is half sent when the link goes down.
	wantTimes(t, r, ms, 2*ms, 14*ms+ms/2, 18*ms+ms/2, 19*ms+ms/2, 20*ms+ms/2, 185*ms+16*ms+ms/2)
}

// Each packet is done when the schedule's integral reaches its last bit.
func TestAnyScheduleIsExact(t *testing.T) {
	r, set := withProfile(t)
	rapid.Check(t, func(t *rapid.T) {
		steps := []dataplane.Step{{Rate: 5e6, For: ms}}
		for range rapid.IntRange(0, 5).Draw(t, "steps") {
			rate := rapid.Int64Range(0, 1e9).Draw(t, "rate")
			length := rapid.Int64Range(1e3, 5e6).Draw(t, "for")
			steps = append(steps, dataplane.Step{Rate: rate, For: time.Duration(length)})
		}
		set(dataplane.NewSchedule(steps))
		sentBy := func(d time.Duration) (bitNanoseconds int64) {
			for i := 0; d > 0; i = (i + 1) % len(steps) {
				bitNanoseconds += steps[i].Rate * int64(min(d, steps[i].For))
				d -= steps[i].For
			}
			return bitNanoseconds
		}
		start := r.Now()
		clear(r.Sent)
		r.Burst(50, full)
		r.Wait(10 * time.Second)
		for i, at := range times(r) {
			need := int64(i+1) * 1538 * 8e9
			if sentBy(at-start) > need || sentBy(at-start+1) < need || len(r.Sent[1]) != 50 {
				t.Fatalf("packet %d at %v", i, at-start)
			}
		}
	})
}

func TestTrace(t *testing.T) {
	r, set := withProfile(t)
	r.Wait(time.Hour)
	start := r.Now()
	set(dataplane.NewTrace([]time.Duration{ms, ms, 3 * ms, 8 * ms}))
	r.Burst(6, full) // one to each opportunity
	r.Wait(100 * ms) // those that pass unused are lost
	// Three fill most of one opportunity, and the fourth runs over into the next.
	r.Burst(4, frames.Spec{To: 1, Length: 500})
	r.Wait(28 * ms)
	r.Send(full) // arrives exactly at an opportunity, at the end of a period
	r.Wait(time.Second)
	want := []time.Duration{1, 1, 3, 8, 9, 9, 104, 104, 104, 105, 128}
	for i := range want {
		want[i] = start + want[i]*ms
	}
	wantTimes(t, r, want...)
	if r.Port(1).Sojourn.Max != 9*ms {
		t.Errorf("a packet waits in the queue until its opportunity, but sojourns are %+v", r.Port(1).Sojourn)
	}
}

func TestLeavingASlowProfile(t *testing.T) {
	r, set := withProfile(t)
	set(dataplane.NewSchedule([]dataplane.Step{{Rate: 1000, For: time.Second}, {For: time.Minute}}))
	r.Burst(2, full)
	r.Wait(5 * time.Second)
	r.Config.Ports[1].Profile = nil
	r.Shape(1, framePerMs, "fifo")
	r.Wait(time.Second)
	wantTimes(t, r, 5001*ms, 5002*ms)
}

func TestJumboFrames(t *testing.T) {
	r := enginetest.Learned(t, 3)
	r.Shape(1, 9024*8*1000, "dctcp k 0")
	spec := frames.Spec{To: frames.Broadcast, Length: 9000, Class: 2, ID: 7}
	for range 3 {
		r.Send(spec)
	}
	r.Wait(time.Second)
	plain := spec.Bytes()
	spec.Class = 3
	wantTimes(t, r, ms, 2*ms, 3*ms)
	if !bytes.Equal(r.Sent[1][2].Frame, spec.Bytes()) || !bytes.Equal(r.Sent[2][2].Frame, plain) {
		t.Error("a copy is damaged, or shares its mark")
	}
}

func TestReplacingADeviceKeepsTheQueueAndTheCounts(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Burst(10, full)
	narrow := ports.NewMemory("p1", r.Pool)
	narrow.MaxFrame = 1518
	for _, device := range []ports.Port{ports.Unplugged(r.Ports[1].Info(), r.Pool), narrow} {
		r.Wait(3 * ms)
		if err := r.Replace(1, device); err != nil || r.Port(1).Down != device.Info().Down {
			t.Fatal(err, r.Port(1))
		}
	}
	r.Send(frames.Spec{To: 1, Length: 1519})
	r.Wait(time.Second)
	if r.Port(1).TxPackets != 7 || r.Port(1).Drops["tx_device"] != 3 || r.Port(1).Drops["mtu"] != 1 {
		t.Errorf("%+v", r.Port(1))
	}
}

func TestABroadcastStormGivesCountedDrops(t *testing.T) {
	const hosts, storm = 16, 5000
	r := enginetest.Learned(t, hosts)
	for port := range hosts {
		r.Shape(port, 1000, "fifo limit 100000")
	}
	r.Burst(storm, frames.Spec{To: frames.Broadcast})
	for _, p := range r.Stats().Ports[1:] {
		accounted := int(p.Dropped()-1) + p.BacklogPackets + p.InFlightPackets
		if p.Drops["pool"] == 0 || accounted != storm || r.Port(0).Drops["rx_ring"] != 0 {
			t.Errorf("%+v", p)
		}
	}
}

func TestAStallDoesNotSlowAProfileDown(t *testing.T) {
	r, set := withProfile(t)
	setDelay(r, 50*ms)
	set(dataplane.NewSchedule([]dataplane.Step{{Rate: framePerMs, For: 5 * time.Second}, {For: 95 * time.Second}}))
	r.Burst(1000, full)
	r.Wait(100 * ms)
	r.Step(r.Now() + 61*ms) // the next was due in 1 ms, and 10 are made up for
	r.Wait(2 * time.Second)
	if len(r.Sent[1]) != 1000 || r.Sent[1][999].At != (1000+50+50)*ms {
		t.Errorf("%d sent, the last at %v", len(r.Sent[1]), r.Sent[1][len(r.Sent[1])-1].At)
	}
}

func TestRecordingIsExactWhileTheLoopSleeps(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Burst(4, full)
	stop := r.Record([]int{1}, ms/2, 8)
	r.Wait(time.Second)
	var packets []int32
	for _, s := range stop()[0] {
		packets = append(packets, s.Packets)
	}
	if !slices.Equal(packets, []int32{3, 3, 2, 2, 1, 1, 0, 0}) {
		t.Errorf("%v", packets)
	}
}
