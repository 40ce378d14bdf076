package lab

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/lab/plan"
)

const someQueries = `queries: [{name: q, from: a, to: b, interval: 1s, replies: [{size: 1}],
  classes: {middle: {over: 1000, up_to: 2000}}}]`

// addTransfer gives a run's workload a transfer that started on time, at 2 s. Its ideal time is 2 ms.
func addTransfer(r *Run, query int, size int64, completion time.Duration) *Transfer {
	const at = 2 * time.Second
	transfer := &Transfer{Started: at, Completion: completion, Ideal: 2 * time.Millisecond}
	transfer.Transfer = plan.Transfer{Arrival: query, At: at, From: "a", To: "b", Size: size}
	r.Workloads[0].Transfers = append(r.Workloads[0].Transfers, transfer)
	return transfer
}

func TestCompletionTimesAndSlowdownsHaveTheirPercentiles(t *testing.T) {
	r := unmeasuredRun(t, someQueries)
	for n := 100; n > 0; n-- {
		addTransfer(r, n, 1, time.Duration(n)*time.Millisecond)
	}
	wantMeasured(t, r, map[string]float64{
		"q completion_p50_ms": 50, "q completion_p99_ms": 99, "q slowdown_p99": 99 / 2.0, "q query_p99_ms": 99,
	})
}

func TestAClassHasItsUpperBoundAndNotItsLower(t *testing.T) {
	r := unmeasuredRun(t, someQueries)
	for _, size := range []int64{1000, 1001, 2000, 2001} {
		addTransfer(r, 0, size, time.Duration(size)*time.Millisecond)
	}
	wantMeasured(t, r, map[string]float64{"q.middle transfers": 2, "q.middle completion_mean_ms": (1001 + 2000) / 2.0})
}

func TestAWorkloadsGoodputRunsUntilItsLastTransferIsComplete(t *testing.T) {
	r := unmeasuredRun(t, someQueries)
	r.Workloads[0].Stop = 3 * time.Second
	addTransfer(r, 0, 3e6, 2*time.Second)
	wantMeasured(t, r, map[string]float64{"q goodput_mbps": 24 / (4 - 1.0)})
}

func TestAQueryIsAsLateAsItsSlowestReply(t *testing.T) {
	r := unmeasuredRun(t, someQueries)
	const unfinished = 0
	for query, replies := range [][]time.Duration{{30, 10}, {10, 4}, {unfinished, 5}} {
		for _, took := range replies {
			addTransfer(r, query, 1, took*time.Millisecond).Deadline = 20 * time.Millisecond
		}
	}
	wantMeasured(t, r, map[string]float64{"q query_mean_ms": (30 + 10) / 2, "q queries_missed_percent": 100 * 2 / 3.0})
}
