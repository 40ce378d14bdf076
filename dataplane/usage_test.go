package dataplane_test

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func usageProfiles(t *testing.T) (schedule, trace dataplane.Profile) {
	const ms = time.Millisecond
	schedule, err := dataplane.NewSchedule([]dataplane.Step{{8e6, 30 * ms}, {0, 20 * ms}, {1e6, 50 * ms}})
	if err != nil {
		t.Fatal(err)
	}
	trace, err = dataplane.NewTrace([]time.Duration{0, 2 * ms, 2 * ms, 2 * ms, 7 * ms, 20 * ms})
	if err != nil {
		t.Fatal(err)
	}
	return schedule, trace
}

func TestCapacityFollowsTheProfile(t *testing.T) {
	const ms, fullFrame = time.Millisecond, 1538 * 8
	schedule, trace := usageProfiles(t)
	for _, c := range []struct {
		profile  dataplane.Profile
		from, to time.Duration
		bits     float64
	}{
		{nil, 10 * ms, 30 * ms, 100e3},
		{schedule, 0, 10 * ms, 80e3},
		{schedule, 30 * ms, 50 * ms, 0},
		{schedule, 20 * ms, 60 * ms, 80e3 + 10e3},
		{schedule, 90 * ms, 310 * ms, 10e3 + 2*290e3 + 80e3},
		{trace, 0, 2 * ms, fullFrame},
		{trace, 2 * ms, 20 * ms, 4 * fullFrame},
		{trace, 20 * ms, 21 * ms, 2 * fullFrame}, // the last of one repetition, and the first of the next
		{trace, 41 * ms, 81 * ms, 12 * fullFrame},
	} {
		_, capacity := dataplane.PortConfig{Rate: 5e6, Profile: c.profile}.Usage(0, 0, c.from, c.to)
		qt.Near(t, "the capacity from "+c.from.String(), capacity, c.bits, 1e-6)
	}
}

func TestALinkThatIsNeverIdleUsesAllItsCapacity(t *testing.T) {
	const length, fullFrame = 235 * time.Millisecond, 1538 * 8
	schedule, trace := usageProfiles(t)
	for _, profile := range []dataplane.Profile{nil, schedule, trace} {
		for _, size := range []int{42, 100, 1514} {
			r := enginetest.Learned(t, 2)
			r.Shape(1, 2e6, "fifo limit 5000")
			r.Set(func(c *dataplane.Config) { c.Ports[1].Profile = profile })
			frame := frames.Spec{To: 1, Length: max(size, 60)}.Bytes()[:size] // The builder pads short frames.
			for range 200_000 / size {
				r.Inject(0, frame)
			}
			r.Wait(length)
			sent := r.Port(1)
			used, capacity := r.Config.Ports[1].Usage(sent.TxPackets, sent.TxBytes+sent.PaddingBytes, 0, length)
			qt.Near(t, "the bits used", used, capacity, fullFrame)
		}
	}
}
