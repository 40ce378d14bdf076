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

func setLoss(r *enginetest.Rig, loss dataplane.Loss) {
	r.Set(func(c *dataplane.Config) { c.Ports[1].Loss = loss })
}

// The shortest frame takes 67.2 ns at 10 Gbit/s.
func TestAPartOfANanosecondIsCarriedOnlyWhileTheLinkIsBusy(t *testing.T) {
	for pause, want := range map[time.Duration]time.Duration{0: 672, 1: 10 * 67} {
		r := enginetest.Learned(t, 2)
		r.Shape(1, 10e9, "fifo")
		var sending time.Duration
		for range 10 {
			r.Send(frames.Spec{To: 1})
			due := r.Step(r.Now())
			sending += due - r.Now()
			r.Advance(due + pause)
		}
		qt.Near(t, "the time of ten frames, each "+pause.String()+" after the last", sending, want, 0)
	}
}

func TestAPacketThatEndsAsAnOutageBeginsIsDelivered(t *testing.T) {
	r, set := withProfile(t)
	set(dataplane.NewSchedule([]dataplane.Step{{Rate: framePerMs, For: 2 * ms}, {For: 98 * ms}}))
	r.Burst(3, full)
	r.Wait(time.Second)
	wantTimes(t, r, ms, 2*ms, 101*ms)
}

func TestALostPacketTakesItsTimeOnTheLink(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	setLoss(r, dataplane.Loss{InBad: 1, ToBad: 1, ToGood: 1}) // every second packet
	r.Burst(5, full)
	r.Wait(time.Second)
	wantTimes(t, r, ms, 3*ms, 5*ms)
}

func TestAChangeWhileALostPacketIsSentMovesNoOther(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	setDelay(r, 10*ms)
	setLoss(r, dataplane.Loss{InBad: 1, ToBad: 1}) // all but the first
	r.Burst(2, full)
	r.Wait(ms + ms/2)
	setDelay(r, 20*ms)
	r.Wait(time.Second)
	wantTimes(t, r, 11*ms)
}

func TestOnlyANewLossModelStartsInTheGoodState(t *testing.T) {
	r := enginetest.Learned(t, 2)
	setLoss(r, dataplane.Loss{InBad: 1, ToBad: 1})
	r.Send(frames.Spec{To: 1, ID: 1})
	setDelay(r, ms)
	r.Send(frames.Spec{To: 1, ID: 2})
	setLoss(r, dataplane.Loss{InBad: 1, ToBad: 0.5})
	r.Send(frames.Spec{To: 1, ID: 3})
	r.Wait(time.Second)
	got := r.IDs(1)
	if !slices.Equal(got, []uint32{1, 3}) {
		t.Errorf("delivered %v, want 1 and 3", got)
	}
}

func TestJitterDoesNotChangeWhichPacketsAreLost(t *testing.T) {
	link := dataplane.PortConfig{Delay: ms, Loss: dataplane.Loss{InGood: 0.5}}
	steady, _ := delays(t, link, 100, ms)
	link.Jitter = ms
	jittery, _ := delays(t, link, 100, ms)
	if !slices.Equal(steady.IDs(1), jittery.IDs(1)) {
		t.Errorf("delivered %v without it, and %v with it", steady.IDs(1), jittery.IDs(1))
	}
}

func TestUniformJitterReachesBothEndsAndNeverUndoesTheSendingTime(t *testing.T) {
	const sending = ms
	for delay, want := range map[time.Duration][]time.Duration{
		5: {sending + 4, sending + 5, sending + 6},
		0: {sending, sending + 1},
	} {
		_, took := delays(t, dataplane.PortConfig{Rate: 60 * 8 * 1000, Delay: delay, Jitter: 1}, 100, 2*sending)
		slices.Sort(took)
		got := slices.Compact(took)
		if !slices.Equal(got, want) {
			t.Errorf("with a delay of %v ± 1ns, packets took %v, want %v", delay, got, want)
		}
	}
}

func TestOvertakersAreInFlightAndKeepTheirOrderWhenDueTogether(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Set(func(c *dataplane.Config) { c.Ports[1] = dataplane.PortConfig{Delay: ms, Jitter: 1, Reorder: true} })
	r.Burst(100, full)
	qt.Near(t, "the packets in flight", r.Port(1).InFlightPackets, 100, 0)
	r.Wait(time.Second)
	together := map[time.Duration][]uint32{}
	for _, d := range r.Sent[1] {
		together[d.At] = append(together[d.At], frames.ID(d.Frame))
	}
	for at, ids := range together {
		if !slices.IsSorted(ids) {
			t.Errorf("at %v it delivered %v", at, ids)
		}
	}
}

// CoDel drops nothing while at most a full frame is left, and that has the Ethernet header besides the MTU.
func TestADisciplineKnowsTheLengthOfAFullFrame(t *testing.T) {
	for burst, drops := range map[int]uint64{4: 0, 5: 1} {
		r := enginetest.Learned(t, 2)
		r.Shape(1, framePerMs, "codel target 1us interval 1ms")
		r.Burst(burst, full) // the second starts the interval, and the third ends it
		r.Wait(time.Second)
		got := r.Port(1).Drops["aqm"]
		if got != drops {
			t.Errorf("%d of %d were dropped, want %d", got, burst, drops)
		}
	}
}

func TestAPhantomQueueCountsTheLinksOverhead(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "dctcp phantom 0.01 phantom_k 2p")
	r.Burst(3, frames.Spec{To: 1, Length: 1514, Class: 2})
	qt.Near(t, "the count after one frame", r.Port(1).QdiscStats["phantom_bytes"], 1538, 0)
	r.Wait(time.Second)
	marks := r.Port(1).Marks
	if marks != 1 {
		t.Errorf("%d marks, where only the third frame takes it over two", marks)
	}
}
