package lab

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
)

// runWithPort has port b with a sample each second, which fill completes.
func runWithPort(t *testing.T, fill func(second int, s *PortSample)) *Run {
	t.Helper()
	r := unmeasuredRun(t, `flows: [{from: a, to: b}]`)
	port := &Port{Name: "b"}
	for second := range 6 {
		sample := PortSample{At: time.Duration(second) * time.Second}
		sample.Drops = map[string]uint64{}
		fill(second, &sample)
		port.Samples = append(port.Samples, sample)
	}
	r.Ports = []*Port{port}
	return r
}

func TestAPortsMarksAndMeanSojournLeaveOutTheWarmUp(t *testing.T) {
	r := runWithPort(t, func(second int, s *PortSample) {
		if second == 0 {
			return
		}
		// In the warm-up, 100 packets waited 50 ms each. In each later second, 1000 waited 2 ms.
		later := uint64(second - 1)
		s.Marks = 100 + 7*later
		s.Sojourn = dataplane.Durations{
			Count: 100 + 1000*later, SumSeconds: float64(100*50+1000*2*later) / 1e3,
			P50: 2 * time.Millisecond, P99: 50 * time.Millisecond,
		}
	})
	wantMeasured(t, r, map[string]float64{"b marks": 28, "b sojourn_mean_ms": 2, "b sojourn_p99_ms": 50})
}

func TestQueuePercentilesAreByNearestRank(t *testing.T) {
	r := runWithPort(t, func(int, *PortSample) {})
	r.Ports[0].Queue = []dataplane.QueueSample{{Packets: 9999, Bytes: 9999}} // in the warm-up
	for packets := int32(150); packets > 0; packets-- {
		r.Ports[0].Queue = append(r.Ports[0].Queue, dataplane.QueueSample{Packets: packets, Bytes: 100 * packets})
	}
	wantMeasured(t, r, map[string]float64{
		"b queue_p50": 75, "b queue_p90": 135, "b queue_p99": 149, "b queue_max": 150,
		"b queue_mean": 75.5, "b queue_mean_bytes": 7550,
	})
}

func TestAD3PortHasItsMediansAndItsLastValues(t *testing.T) {
	r := runWithPort(t, func(second int, s *PortSample) {
		flows := []float64{99, 5, 4, 3, 2, 1}[second]
		s.Qdisc = "d3 limit 1000p"
		s.QdiscStats = map[string]float64{
			"flows": flows, "demand_bps": 10e6 * flows, "allocation_bps": 20e6 * flows, "capacity_bps": 30e6 * flows,
		}
	})
	wantMeasured(t, r, map[string]float64{
		"b d3_flows": 3, "b d3_demand_mbps": 30, "b d3_allocation_mbps": 60, "b d3_capacity_mbps": 90,
		"b d3_flows_end": 1, "b d3_demand_end_mbps": 10, "b d3_allocation_end_mbps": 20,
	})
}

func TestUtilisationFollowsAChangeOfRate(t *testing.T) {
	r := runWithPort(t, func(second int, s *PortSample) {
		s.TxBytes = uint64(second) * 1e6
		s.Link.Rate = 10e6
		if second >= 4 {
			s.Link.Rate = 50e6
		}
	})
	wantMeasured(t, r, map[string]float64{"b utilisation": 4 * 8 / (3*10 + 50.0)})
}
