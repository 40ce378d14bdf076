package measure

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/queues"
)

// This file makes up the records that the other tests measure.

const ms = time.Millisecond

func parse(t *testing.T, text string) *plan.Experiment {
	t.Helper()
	e, err := plan.Parse([]byte(text), ".", plan.Options{Metrics: Names()})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// recordOf returns a record of the experiment's first case, which ran to its end and has no samples yet.
func recordOf(t *testing.T, text string) *run.Record {
	t.Helper()
	r := &run.Record{Trial: parse(t, text).Batch(0)[0]}
	r.Length = r.Duration
	for _, flow := range r.Traffic {
		r.Flows = append(r.Flows, &run.Flow{Traffic: flow})
	}
	for _, workload := range r.Case.Workloads {
		r.Workloads = append(r.Workloads, &run.Workload{Workload: workload})
	}
	return r
}

// emptyRecord lasts 5 s, of which 1 s is warm-up. Its traffic runs among the hosts a, b and c.
func emptyRecord(t *testing.T, traffic string) *run.Record {
	t.Helper()
	const network = "duration: 5s, warmup: 1s, sample: 1s, hosts: [{name: a}, {name: b, rate: 12304kbit}, {name: c}]"
	return recordOf(t, "{"+network+", "+traffic+"}")
}

// recordWithPort has port b with a sample each second, which fill completes.
func recordWithPort(t *testing.T, fill func(second int, s *run.PortSample)) *run.Record {
	t.Helper()
	r := emptyRecord(t, `flows: [{from: a, to: b}]`)
	port := &run.Port{Name: "b"}
	for second := range 6 {
		sample := run.PortSample{At: time.Duration(second) * time.Second}
		sample.Drops = map[string]uint64{}
		fill(second, &sample)
		port.Samples = append(port.Samples, sample)
	}
	r.Ports = []*run.Port{port}
	return r
}

// twoFlows lasts 3 s. After a warm-up of 1 s, its flows run at 8 and 24 Mbit/s through a port of 40 Mbit/s.
func twoFlows(t *testing.T) *run.Record {
	r := recordOf(t, `{duration: 3s, warmup: 1s, sample: 1s,
  hosts: [{name: a}, {name: b}], flows: [{from: a, to: b, count: 2}]}`)
	port := &run.Port{Name: "b", Queue: []dataplane.QueueSample{{Packets: 99}, {Packets: 10}, {Packets: 20}}}
	r.Ports = []*run.Port{port}
	for second := range 4 {
		at := time.Duration(second) * time.Second
		for i, bytesPerSecond := range []int{1e6, 3e6} {
			sample := run.FlowSample{At: at}
			sample.Delivered = int64(max(second-1, 0) * bytesPerSecond)
			sample.RTT = 5 * ms
			sample.Retransmissions = second
			r.Flows[i].Samples = append(r.Flows[i].Samples, sample)
		}
		packets := uint64(second) * 3960
		sample := run.PortSample{At: at, Link: queues.Link{Rate: 40e6, Overhead: 24}}
		sample.TxPackets = packets
		sample.TxBytes = packets * 966
		sample.PaddingBytes = packets * 10
		sample.Drops = map[string]uint64{"limit": uint64(second) * 40}
		sample.Sojourn = dataplane.Durations{Count: packets, SumSeconds: float64(packets) * 0.002}
		port.Samples = append(port.Samples, sample)
	}
	return r
}

const someQueries = `queries: [{name: q, from: a, to: b, interval: 1s, replies: [{size: 1}],
  classes: {middle: {over: 1000, up_to: 2000}}}]`

// addTransfer gives a record's workload a transfer that started on time, at 2 s. Its ideal time is 2 ms.
func addTransfer(r *run.Record, query int, size int64, completion time.Duration) *run.Transfer {
	const at = 2 * time.Second
	transfer := &run.Transfer{Started: at, Ideal: 2 * ms}
	transfer.Transfer = plan.Transfer{Arrival: query, At: at, From: "a", To: "b", Size: size}
	transfer.Completion = completion
	r.Workloads[0].Transfers = append(r.Workloads[0].Transfers, transfer)
	return transfer
}

// wantMeasured compares metrics, each given as its subject and its name.
func wantMeasured(t *testing.T, r *run.Record, want map[string]float64) {
	t.Helper()
	metrics := Metrics(r)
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

func wantAbsent(t *testing.T, r *run.Record, subject, metric string) {
	t.Helper()
	if value, ok := Metrics(r)[subject][metric]; ok {
		t.Errorf("%s has %s = %v", subject, metric, value)
	}
}

func wantDoubts(t *testing.T, r *run.Record, want ...string) {
	t.Helper()
	got := Doubts(r)
	if !slices.Equal(got, want) {
		t.Errorf("the doubts are %q, not %q", got, want)
	}
}
