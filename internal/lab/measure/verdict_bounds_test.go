package lab

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// soundRun has a port of 1 Gbit/s and 200 transfers, and nothing to doubt.
func soundRun(t *testing.T) *Run {
	t.Helper()
	r := runWithPort(t, func(_ int, s *PortSample) { s.Link.Rate = 1e9 })
	r.Workloads = unmeasuredRun(t, someQueries).Workloads
	for query := range 200 {
		addTransfer(r, query, 1, time.Millisecond)
	}
	return r
}

// Each case sets a sign of trouble to the bound that docs/reference/testbed.md gives it, and excess steps beyond.
func TestARunIsSuspectFromJustBeyondEachBound(t *testing.T) {
	last := func(r *Run) *PortSample { return &r.Ports[0].Samples[5] }
	dropping := func(cause string) func(*Run, int) {
		return func(r *Run, excess int) {
			for _, s := range r.Ports[0].Samples {
				s.Drops[cause] = 7 // from before the run
			}
			last(r).Drops[cause] += uint64(excess)
		}
	}
	for name, spoil := range map[string]func(r *Run, excess int){
		"a ring's drops":   dropping("rx_ring"),
		"the pool's drops": dropping("pool"),
		"a device's drops": dropping("tx_device"),
		"busy CPUs":        func(r *Run, excess int) { r.Busy = 0.95 + float64(excess)/1000 },
		"stolen time":      func(r *Run, excess int) { r.Stolen = 0.05 + float64(excess)/1000 },
		"lost link time":   func(r *Run, excess int) { last(r).Skipped = 25*time.Millisecond + time.Duration(excess) },
		"late packets": func(r *Run, excess int) {
			last(r).Late = dataplane.Durations{Count: 1000, P99: time.Millisecond + time.Duration(excess)}
		},
		"late packets on a slow link": func(r *Run, excess int) {
			for i := range r.Ports[0].Samples {
				r.Ports[0].Samples[i].Link.Rate = 1000
			}
			r.Ports[0].Samples[2].Link.Rate = 1514 * 8 * 100 // at its fastest, 10 ms for a full frame
			last(r).Late = dataplane.Durations{Count: 1000, P99: 10*time.Millisecond + time.Duration(excess)}
		},
		"late arrivals": func(r *Run, excess int) {
			for _, transfer := range r.Workloads[0].Transfers[:3] {
				transfer.Started += 5*time.Millisecond + time.Duration(excess)
			}
		},
		"unfinished transfers": func(r *Run, excess int) {
			for _, transfer := range r.Workloads[0].Transfers[:excess] {
				transfer.Completion = 0
			}
		},
		"waits for a connection": func(r *Run, excess int) {
			for _, transfer := range r.Workloads[0].Transfers[:2+excess] {
				transfer.Waited = true
			}
		},
	} {
		for excess := range 2 {
			r := soundRun(t)
			spoil(r, excess)
			doubts := r.Doubts()
			if len(doubts) != excess {
				t.Errorf("%s, %d beyond the bound: doubts %q", name, excess, doubts)
			}
		}
	}
}

func TestAD3LeaseMustLastTwoRoundTrips(t *testing.T) {
	for lease, doubted := range map[string]bool{"39ms": true, "42ms": false} {
		text := `{hosts: [{name: a, delay: 10ms}, {name: b, delay: 10ms, rate: 1gbit, qdisc: d3 lease ` + lease + `}],
  flows: [{from: a, to: b, cc: d3}]}`
		e, err := plan.Parse([]byte(text), ".", plan.Options{})
		if err != nil {
			t.Fatal(err)
		}
		doubts := (&Run{Case: e.Cases[0]}).Doubts()
		if (doubts != nil) != doubted {
			t.Errorf("a lease of %s: doubts %q", lease, doubts)
		}
	}
}
