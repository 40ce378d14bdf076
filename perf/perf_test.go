package perf

import (
	"math"
	"testing"
	"time"
)

// device forwards up to capacity, and loses the rest. Above knee it loses 1% too.
func device(capacity, knee float64) func(float64) (trial, error) {
	return func(pps float64) (trial, error) {
		through := min(pps, capacity)
		if pps > knee {
			through *= 0.99
		}
		return trial{sent: uint64(pps), received: uint64(through), offered: pps, delivered: through}, nil
	}
}

func TestSearchFindsTheHighestRateWithoutLoss(t *testing.T) {
	for _, c := range []struct{ capacity, knee, want float64 }{
		{3e6, 3e6, 2e6}, {1e6, 1e6, 1e6}, {1e6, 4e5, 4e5}, {1e6, 0, 0},
	} {
		offer := device(c.capacity, c.knee)
		flooded, _ := offer(2e6)
		got, err := search(flooded, 8, offer)
		if err != nil || got.delivered > c.want || got.delivered < 0.965*c.want {
			t.Errorf("%+v: found %v, %v", c, got.delivered, err)
		}
	}
}

func TestTheLimitIsNamed(t *testing.T) {
	for want, c := range map[string][2]float64{"switch": {2e6, 1e6}, "sender": {2e6, 5e6}, "line": {14.88e6, 2e7}} {
		flooded, _ := device(c[1], math.Inf(1))(c[0])
		got := limitOf([]trial{flooded}, smallest.pps(10e9))
		if got != want {
			t.Errorf("%v: %s", c, got)
		}
	}
}

// The frame rates of RFC 2544's appendix B, for 10 Mbit/s.
func TestLineRates(t *testing.T) {
	for size, want := range map[string]int{
		"64": 14880, "128": 8445, "256": 4528, "512": 2349, "1024": 1197, "1280": 961, "1518": 812,
	} {
		if sizes, err := parseSizes(size); err != nil || int(sizes.pps(10e6)) != want {
			t.Errorf("%s: %v, %v", size, sizes.pps(10e6), err)
		}
	}
}

func TestTimingOfATokenBucket(t *testing.T) {
	c := timingCase{100e6, largest}
	gap := 123040 * time.Nanosecond
	var pairs []arrival // the right rate, two frames at a time
	for i := range 101 {
		pairs = append(pairs, arrival{received: time.Duration(i/2*2) * gap})
	}
	errors := percentilesOf(gapErrors(pairs, c.gap()))
	if math.Abs(c.deliveredRatio(pairs)-1) > 1e-9 || (errors.P50-gap).Abs() > 1 {
		t.Errorf("share %v, errors %+v", c.deliveredRatio(pairs), errors)
	}
}

func TestRatiosAreTakenWithinRounds(t *testing.T) {
	got := *ratioOf([]float64{2, 30, 8}, []float64{1, 10, 8})
	if got != (Spread{Median: 2, Min: 1, Max: 3}) {
		t.Errorf("%+v", got)
	}
}
