package lab

import (
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/lab/plan"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
)

const ms = time.Millisecond

func TestWorkloadMetrics(t *testing.T) {
	e, err := plan.Parse([]byte(`{duration: 3s, warmup: 1s, hosts: [{name: a}, {name: b, rate: 12304kbit}],
  queries: [{from: a, to: b, interval: 1s, quench: on, replies: [{size: 1}], classes: {big: {over: 1448}}}]}`), ".", plan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	r, w := &Run{Case: e.Cases[0], Length: 3 * time.Second}, &Workload{Workload: e.Cases[0].Workloads[0]}
	r.Workloads = []*Workload{w}
	reply := func(query int, at time.Duration, packets int64, completion time.Duration) *Transfer {
		t := &Transfer{Started: at, Completion: completion, Ideal: time.Duration(packets) * ms}
		t.Transfer = plan.Transfer{Arrival: query, At: at, From: "a", To: "b", Size: 1448 * packets, Deadline: 100 * ms}
		w.Transfers = append(w.Transfers, t)
		return t
	}
	reply(1, 500*ms, 1, 999*ms) // in the warm-up
	reply(2, 1100*ms, 1, 10*ms)
	reply(2, 1100*ms, 10, 20*ms)
	reply(3, 1500*ms, 1, 30*ms)
	reply(3, 1500*ms, 40, 120*ms)
	reply(4, 2000*ms, 8, 0)
	reply(5, 2950*ms, 20, 0) // not due before the end
	reply(6, 2960*ms, 20, 0).Quenched = true
	got := r.Metrics()
	for name, want := range map[string]float64{
		"queries transfers": 7, "queries unfinished": 2, "queries quenched": 1, "queries missed_percent": 50, "queries queries_missed_percent": 75,
		"queries completion_mean_ms": 45, "queries completion_p99_ms": 120, "queries slowdown_mean": (10 + 2 + 30 + 3) / 4.0,
		"queries query_mean_ms": 70, "queries offered_load": 0.05, "queries goodput_mbps": 52 * 1448 * 8 / 2e6,
		"queries.big transfers": 5, "queries.big completion_mean_ms": 70, "queries.big throughput_mbps": 1448 * 8 / 1e3 * (1/2.0 + 1/3.0) / 2,
	} {
		subject, metric, _ := strings.Cut(name, " ")
		qt.Near(t, name, got[subject][metric], want, 1e-9)
	}
	doubts := strings.Join(r.Doubts(), "")
	if !strings.Contains(doubts, "leave out 2 unfinished") {
		t.Errorf("doubts: %s", doubts)
	}
}

func TestD3IsDoubtedWhereItsPortCannotKnowTheRTT(t *testing.T) {
	for delays, doubted := range map[[2]string]bool{{"10ms", "10ms"}: false, {"20ms", "0"}: true} {
		e, err := plan.Parse([]byte(`{hosts: [{name: a, delay: `+delays[0]+`}, {name: b, rate: 500mbit, qdisc: d3, delay: `+delays[1]+`}],
  flows: [{from: a, to: b, cc: d3}]}`), ".", plan.Options{})
		if err != nil {
			t.Fatal(err)
		}
		doubts := (&Run{Case: e.Cases[0]}).Doubts()
		if (doubts != nil) != doubted {
			t.Errorf("%v: %v", delays, doubts)
		}
	}
}

func TestAnInversionIsADenialWhileALaterDeadlineIsMet(t *testing.T) {
	w := &Workload{asking: map[*Transfer]bool{}}
	ask := func(l *lane, grant uint32) {
		w.answered(l, packet.RateHeader{Hops: 2, Desired: 10, Grants: [packet.MaxHops]packet.Grant{{Rate: 99}, {Rate: grant}}})
	}
	var near, far lane
	w.setCurrent(&near, &Transfer{Transfer: plan.Transfer{Deadline: 10 * ms}})
	w.setCurrent(&far, &Transfer{Transfer: plan.Transfer{Deadline: 20 * ms}})
	late := far.current
	ask(&near, 10)
	ask(&far, 9)
	ask(&near, 9)
	ask(&far, 10)
	ask(&near, 9) // the only one
	w.setCurrent(&far, nil)
	ask(&near, 9)
	if near.current.Requests != 4 || near.current.Inverted != 1 || late.Inverted != 0 {
		t.Errorf("%+v and %+v", near.current, late)
	}
}
