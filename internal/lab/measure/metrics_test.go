package lab

import (
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/queues"
)

// handMade has two flows at 8 and 24 Mbit/s after a warm-up, through a port of 40 Mbit/s.
func handMade(t *testing.T) *Run {
	e, err := plan.Parse([]byte("{duration: 3s, warmup: 1s, sample: 1s, hosts: [{name: a}, {name: b}], flows: [{from: a, to: b, count: 2}]}"), ".", plan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	r, port := &Run{Case: e.Cases[0], Length: 3 * time.Second}, &Port{Name: "b", Queue: []dataplane.QueueSample{{Packets: 99}, {Packets: 10}, {Packets: 20}}}
	r.Flows, r.Ports = []*Flow{{Traffic: r.Traffic[0]}, {Traffic: r.Traffic[1]}}, []*Port{port}
	for second := range 4 {
		at := time.Duration(second) * time.Second
		settled := max(second-1, 0)
		for i, f := range r.Flows {
			f.Samples = append(f.Samples, FlowSample{at, traffic.State{Delivered: int64(settled * (1 + 2*i) * 1e6), RTT: 5 * time.Millisecond, Retransmissions: second}})
		}
		port.Samples = append(port.Samples, PortSample{at, dataplane.PortStats{
			TxPackets: uint64(second) * 3960, TxBytes: uint64(second) * 3960 * 976, Drops: map[string]uint64{"limit": uint64(second) * 40},
			Sojourn: dataplane.Durations{Count: uint64(second) * 3960, SumSeconds: at.Seconds() * 3960 / 500},
		}, queues.Link{Rate: 40e6, Overhead: 24}})
	}
	return r
}

func TestMetrics(t *testing.T) {
	got := handMade(t).Metrics()
	for name, want := range map[string]float64{
		"tcp goodput_mbps": 32, "tcp.1 goodput_mbps": 8, "tcp.2 share": 0.75, "tcp jain": 0.8, "tcp jain_1s": 0.8, "tcp rtt_p99_ms": 5,
		"tcp retransmissions": 6, "b utilisation": 0.792, "b queue_mean": 15, "b queue_max": 20, "b drops_limit": 80, "b drop_percent": 1,
		"b sojourn_mean_ms": 2,
	} {
		subject, metric, _ := strings.Cut(name, " ")
		qt.Near(t, name, got[subject][metric], want, 1e-9)
	}
	_, has := got["tcp"]["completion_s"]
	if has {
		t.Error("flows without end have a completion time")
	}
}

func TestDoubts(t *testing.T) {
	doubts := handMade(t).Doubts()
	if doubts != nil {
		t.Errorf("a sound run: %v", doubts)
	}
	for want, spoil := range map[string]func(*Run, *PortSample){
		"3 packets as rx_ring": func(_ *Run, s *PortSample) { s.Drops["rx_ring"] = 3 },
		"2ms late":             func(_ *Run, s *PortSample) { s.Late = dataplane.Durations{Count: 5000, P99: 2 * time.Millisecond} },
		"stood still":          func(_ *Run, s *PortSample) { s.Skipped = time.Second },
		"99% busy":             func(r *Run, _ *PortSample) { r.Busy = 0.99 },
		"hypervisor took 25%":  func(r *Run, _ *PortSample) { r.Stolen = 0.25 },
	} {
		r := handMade(t)
		spoil(r, &r.Ports[0].Samples[3])
		if !strings.Contains(strings.Join(r.Doubts(), ""), want) {
			t.Errorf("%v, want %s", r.Doubts(), want)
		}
	}
}

func TestOnlyTheLatestPortIsDoubted(t *testing.T) {
	r := handMade(t)
	for name, p99 := range map[string]time.Duration{"c": 2 * time.Millisecond, "d": 7 * time.Millisecond, "e": 3 * time.Millisecond} {
		r.Ports = append(r.Ports, &Port{Name: name, Samples: []PortSample{{PortStats: dataplane.PortStats{Late: dataplane.Durations{Count: 5000, P99: p99}}}}})
	}
	doubts := r.Doubts()
	if len(doubts) != 1 || !strings.Contains(doubts[0], "d, sent one packet in a hundred over 7ms") {
		t.Errorf("doubts: %q", doubts)
	}
}

// In proc_stat(5), idle and iowait are the fourth and fifth fields, and steal is the eighth.
func TestCPUShares(t *testing.T) {
	before := parseCPU("cpu  10 10 10 10 10 10 10 10 0 0\ncpu0 1 1 1 1 1 1 1 1 0 0\n")
	busy, stolen := parseCPU("cpu  30 10 20 40 20 10 15 35 0 0\n").sharesSince(before)
	qt.Near(t, "busy", busy, 0.6, 1e-9)
	qt.Near(t, "stolen", stolen, 0.25, 1e-9)
}
