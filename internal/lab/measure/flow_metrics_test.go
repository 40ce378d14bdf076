package lab

import (
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// unmeasuredRun is a whole run of 5 s, of which 1 s is warm-up, that has no samples yet.
// Traffic is the experiment's keys for that, among the hosts a, b and c.
func unmeasuredRun(t *testing.T, traffic string) *Run {
	t.Helper()
	const network = "duration: 5s, warmup: 1s, sample: 1s, hosts: [{name: a}, {name: b, rate: 12304kbit}, {name: c}]"
	e, err := plan.Parse([]byte("{"+network+", "+traffic+"}"), ".", plan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	r := &Run{Case: e.Cases[0], Length: 5 * time.Second}
	for _, flow := range r.Traffic {
		r.Flows = append(r.Flows, &Flow{Traffic: flow})
	}
	for _, workload := range r.Case.Workloads {
		r.Workloads = append(r.Workloads, &Workload{Workload: workload})
	}
	return r
}

// deliverEachSecond gives a flow a sample each second, with these goodputs in Mbit/s between them.
func deliverEachSecond(f *Flow, goodputs ...int64) {
	var sample FlowSample
	f.Samples = []FlowSample{sample}
	for _, goodput := range goodputs {
		sample.At += time.Second
		sample.Delivered += goodput * 1e6 / 8
		f.Samples = append(f.Samples, sample)
	}
}

// wantMeasured compares metrics, each named by its subject and itself.
func wantMeasured(t *testing.T, r *Run, want map[string]float64) {
	t.Helper()
	metrics := r.Metrics()
	for name, value := range want {
		subject, metric, _ := strings.Cut(name, " ")
		got, measured := metrics[subject][metric]
		if !measured {
			t.Errorf("%s is absent, want %v", name, value)
			continue
		}
		qt.Near(t, name, got, value, 1e-9)
	}
}

func TestGoodputBetweenSamplesIsInProportion(t *testing.T) {
	var f Flow
	deliverEachSecond(&f, 8, 24)
	qt.Near(t, "the goodput", f.Goodput(750*time.Millisecond, 1750*time.Millisecond), 8*0.25+24*0.75, 1e-9)
}

func TestAFlowIsJudgedOverItsOwnLifetime(t *testing.T) {
	r := unmeasuredRun(t, `flows: [{from: a, to: b, count: 2}]`)
	long, short := r.Flows[0], r.Flows[1]
	short.Start, short.Completion = 2*time.Second, 2*time.Second
	deliverEachSecond(long, 99, 10, 2, 6, 10)
	deliverEachSecond(short, 0, 0, 8, 4, 0)
	wantMeasured(t, r, map[string]float64{
		"tcp.2 goodput_mbps": 12 / 4.0,
		"tcp.2 active_mbps":  12 / 2.0,
		"tcp.2 completion_s": 2,
		"tcp jain":           (7 + 6) * (7 + 6) / (2 * (7*7 + 6*6.0)),
		// Only the two seconds in which both ran count.
		"tcp jain_1s": (100/(2*(2*2+8*8.0)) + 100/(2*(6*6+4*4.0))) / 2,
	})
}

func TestAShareIsOfTheGoodputToTheSameHost(t *testing.T) {
	r := unmeasuredRun(t, `flows: [{name: x, from: a, to: b}, {name: y, from: c, to: b}, {name: z, from: a, to: c}]`)
	for i, goodput := range []int64{2, 6, 100} {
		deliverEachSecond(r.Flows[i], goodput, goodput, goodput, goodput, goodput)
	}
	wantMeasured(t, r, map[string]float64{"x share": 0.25, "y share": 0.75, "z share": 1})
}

func TestAStreamsDeliveredShareIncludesTheWarmUp(t *testing.T) {
	r := unmeasuredRun(t, `udp: [{name: x, from: a, to: b, rate: 8mbit}]`)
	r.Flows[0].Sent = 5e6
	deliverEachSecond(r.Flows[0], 0, 8, 8, 8, 8)
	wantMeasured(t, r, map[string]float64{"x delivered": 0.8})
}

func TestRTTsAndWindowsAreThoseMeasuredAfterTheWarmUp(t *testing.T) {
	r := unmeasuredRun(t, `flows: [{name: x, from: a, to: b}]`)
	f := r.Flows[0]
	f.Samples = []FlowSample{
		{At: time.Second - 1, State: traffic.State{RTT: time.Microsecond, Window: 9999}},
		{At: time.Second}, // not yet connected
	}
	// The RTTs are the squares, so that their mean is not their median.
	for n := 1; n <= 100; n++ {
		state := traffic.State{RTT: time.Duration(n*n) * time.Millisecond, Window: n}
		f.Samples = append(f.Samples, FlowSample{At: time.Second + time.Duration(n), State: state})
	}
	wantMeasured(t, r, map[string]float64{
		"x rtt_min_ms":    1,
		"x rtt_p50_ms":    50 * 50,
		"x rtt_p99_ms":    99 * 99,
		"x latency_index": 1.0 / (99 * 99),
		"x cwnd_mean":     50.5,
	})
}

func TestD3sRequestsAndGrantsAreMedians(t *testing.T) {
	r := unmeasuredRun(t, `flows: [{name: x, from: a, to: b}]`)
	for second, scale := range []int64{99e6, 1e6, 50e6, 2e6} {
		state := traffic.State{Request: 2 * scale, Grant: scale, LargestGrant: 3 * scale}
		at := time.Duration(second) * time.Second
		r.Flows[0].Samples = append(r.Flows[0].Samples, FlowSample{At: at, State: state})
	}
	wantMeasured(t, r, map[string]float64{"x request_mbps": 4, "x grant_mbps": 2, "x largest_grant_mbps": 6})
}

func TestADeadlineIsMissedOnlyOnceItHasPassed(t *testing.T) {
	r := unmeasuredRun(t, `flows: [{from: a, to: b, count: 4}]`)
	for _, f := range r.Flows {
		f.Start, f.Deadline = 3*time.Second, 2*time.Second
	}
	r.Flows[0].Completion = 2 * time.Second
	r.Flows[2].Start++ // the run ends a nanosecond before its deadline
	r.Flows[3].Start++
	r.Flows[3].Quenched = true
	wantMeasured(t, r, map[string]float64{"tcp.1 missed": 0, "tcp.2 missed": 1, "tcp.4 missed": 1})
	missed, judged := r.Metrics()["tcp.3"]["missed"]
	if judged {
		t.Errorf("a flow that still had time has missed = %v", missed)
	}
}
