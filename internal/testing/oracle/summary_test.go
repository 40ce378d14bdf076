package oracle_test

import (
	"math"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/oracle"
)

// Both sides share the summary, so a mistake in it would go unseen in their comparison.
func TestASummaryWorkedByHand(t *testing.T) {
	const ms = time.Millisecond
	// At 2 Mbit/s, 250 bytes take a millisecond.
	arrivals := []oracle.Arrival{
		{At: 0, Flow: 0, Length: 500},
		{At: 1 * ms, Flow: 0, Length: 250},
		{At: 2 * ms, Flow: 1, Length: 250},
		{At: 3 * ms, Flow: 1, Length: 250},
		{At: 4 * ms, Flow: 3, Length: 250},
		{At: 5 * ms, Flow: 2, Length: 250},
	}
	departures := []oracle.Departure{
		{At: 2 * ms, Index: 1},
		{At: 7 * ms, Index: 4},
		{At: 9 * ms, Index: 0, Marked: true},
	}
	summary := oracle.Summary{}
	summary.Add(oracle.Case{}, arrivals, departures)
	for measure, want := range map[string]float64{
		oracle.Drops:      50,
		oracle.DropRun:    1.5,
		oracle.Marks:      100.0 / 6,
		oracle.Overtaken:  100.0 / 6,
		oracle.HeavyShare: 75,
		oracle.MeanWait:   3,
		oracle.TailWait:   7,
		oracle.SparseWait: 2,
	} {
		got := summary[measure][0]
		if !(math.Abs(got-want) < 1e-9) {
			t.Errorf("%s is %v, want %v", measure, got, want)
		}
	}
}
