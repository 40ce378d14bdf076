package measure

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/lab/run"
)

func TestCompletionTimesAndSlowdownsHaveTheirPercentiles(t *testing.T) {
	r := emptyRecord(t, someQueries)
	for n := 100; n > 0; n-- {
		addTransfer(r, n, 1, time.Duration(n)*time.Millisecond)
	}
	wantMeasured(t, r, map[string]float64{
		"q completion_p50_ms": 50, "q completion_p99_ms": 99, "q slowdown_p99": 99 / 2.0, "q query_p99_ms": 99,
	})
}

func TestAClassHasItsUpperBoundAndNotItsLower(t *testing.T) {
	r := emptyRecord(t, someQueries)
	for _, size := range []int64{1000, 1001, 2000, 2001} {
		addTransfer(r, 0, size, time.Duration(size)*time.Millisecond)
	}
	wantMeasured(t, r, map[string]float64{"q.middle transfers": 2, "q.middle completion_mean_ms": (1001 + 2000) / 2.0})
}

func TestAWorkloadsGoodputRunsUntilItsLastTransferIsComplete(t *testing.T) {
	r := emptyRecord(t, someQueries)
	r.Workloads[0].Stop = 3 * time.Second
	addTransfer(r, 0, 3e6, 2*time.Second)
	wantMeasured(t, r, map[string]float64{"q goodput_mbps": 24 / (4 - 1.0)})
}

func TestAQueryIsAsLateAsItsSlowestReply(t *testing.T) {
	r := emptyRecord(t, someQueries)
	const unfinished = 0
	for query, replies := range [][]time.Duration{{30, 10}, {10, 4}, {unfinished, 5}} {
		for _, took := range replies {
			addTransfer(r, query, 1, took*time.Millisecond).Deadline = 20 * time.Millisecond
		}
	}
	wantMeasured(t, r, map[string]float64{"q query_mean_ms": (30 + 10) / 2, "q queries_missed_percent": 100 * 2 / 3.0})
}

func TestTheMetricsOfQueries(t *testing.T) {
	r := recordOf(t, `{duration: 3s, warmup: 1s, hosts: [{name: a}, {name: b, rate: 12304kbit}], queries: [
  {name: q, from: a, to: b, interval: 1s, quench: on, replies: [{size: 1}], classes: {big: {over: 1448}}}]}`)
	reply := func(query int, at time.Duration, packets int64, completion time.Duration) *run.Transfer {
		transfer := addTransfer(r, query, 1448*packets, completion)
		transfer.At, transfer.Started = at, at
		transfer.Ideal = time.Duration(packets) * ms
		transfer.Deadline = 100 * ms
		return transfer
	}
	reply(1, 500*ms, 1, 999*ms) // It is in the warm-up.
	reply(2, 1100*ms, 1, 10*ms)
	reply(2, 1100*ms, 10, 20*ms)
	reply(3, 1500*ms, 1, 30*ms)
	reply(3, 1500*ms, 40, 120*ms)
	reply(4, 2000*ms, 8, 0)
	reply(5, 2950*ms, 20, 0) // Its deadline is after the end.
	reply(6, 2960*ms, 20, 0).Quenched = true
	wantMeasured(t, r, map[string]float64{
		"q transfers":              7,
		"q unfinished":             2,
		"q quenched":               1,
		"q missed_percent":         50,
		"q queries_missed_percent": 75,
		"q completion_mean_ms":     45,
		"q completion_p99_ms":      120,
		"q slowdown_mean":          (10 + 2 + 30 + 3) / 4.0,
		"q query_mean_ms":          70,
		"q offered_load":           0.05,
		"q goodput_mbps":           52 * 1448 * 8 / 2e6,
		"q.big transfers":          5,
		"q.big completion_mean_ms": 70,
		"q.big throughput_mbps":    1448 * 8 / 1e3 * (1/2.0 + 1/3.0) / 2,
	})
	wantAbsent(t, r, "q.big", "query_mean_ms")
	wantDoubts(t, r, "the times of q leave out 2 unfinished transfers of 7: let the run go on after the arrivals")
}

func TestInversionsAreAShareOfAllRequests(t *testing.T) {
	r := emptyRecord(t, someQueries)
	addTransfer(r, 1, 1, ms).Requests = 6
	inverted := addTransfer(r, 2, 1, ms)
	inverted.Requests, inverted.Inverted = 2, 1
	wantMeasured(t, r, map[string]float64{"q inverted_percent": 12.5})
	wantAbsent(t, r, "q", "quenched")
}

func TestALoadIsNotMeasuredOnALinkThatChanges(t *testing.T) {
	for change, steady := range map[string]bool{"rate: 1mbit": false, "qdisc: codel": true} {
		r := emptyRecord(t, someQueries+", changes: [{at: 3s, port: b, "+change+"}]")
		addTransfer(r, 1, 1448, ms)
		_, measured := Metrics(r)["q"]["offered_load"]
		if measured != steady {
			t.Errorf("after %s, that the load is measured is %v", change, measured)
		}
	}
}
