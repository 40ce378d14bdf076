package lab

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// The port sends 31.68 Mbit in each second, and the first is the warm-up.
func TestUtilisationIsOfWhatTheScheduleAllowedDuringTheRun(t *testing.T) {
	schedule, err := dataplane.NewSchedule([]dataplane.Step{
		{Rate: 50e6, For: 1500 * time.Millisecond}, {Rate: 30e6, For: 2 * time.Second}, {Rate: 1e6, For: time.Minute},
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		plays []play
		rates [2]int64 // after the warm-up
	}{
		{[]play{{0, schedule}}, [2]int64{40e6, 30e6}},
		{[]play{{0, nil}, {2 * time.Second, schedule}}, [2]int64{40e6, 50e6}},
		{[]play{{0, schedule}, {time.Second, schedule}, {2 * time.Second, nil}}, [2]int64{50e6, 40e6}},
	} {
		r := handMade(t)
		port := r.Ports[0]
		port.plays = c.plays
		qt.Near(t, "the utilisation", r.Metrics()["b"]["utilisation"], 2*31.68e6/float64(c.rates[0]+c.rates[1]), 1e-9)
		rates := [2]int64{port.Rate(1), port.Rate(2)}
		if rates != c.rates {
			t.Errorf("the rates are %v, not %v", rates, c.rates)
		}
	}
}
