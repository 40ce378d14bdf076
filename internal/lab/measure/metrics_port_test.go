package measure

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/run"
)

func TestAPortsMarksAndMeanSojournLeaveOutTheWarmUp(t *testing.T) {
	r := recordWithPort(t, func(second int, s *run.PortSample) {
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
	r := recordWithPort(t, func(int, *run.PortSample) {})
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
	r := recordWithPort(t, func(second int, s *run.PortSample) {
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
	r := recordWithPort(t, func(second int, s *run.PortSample) {
		s.TxBytes = uint64(second) * 1e6
		s.Link.Rate = 10e6
		if second >= 4 {
			s.Link.Rate = 50e6
		}
	})
	wantMeasured(t, r, map[string]float64{"b utilisation": 4 * 8 / (3*10 + 50.0)})
}

func TestTheMetricsOfAPort(t *testing.T) {
	wantMeasured(t, twoFlows(t), map[string]float64{
		"b utilisation": 0.792, "b queue_mean": 15, "b queue_max": 20,
		"b drops_limit": 80, "b drop_percent": 1, "b sojourn_mean_ms": 2,
	})
}

// The port sends 31.68 Mbit in each second, and the first second is the warm-up.
func TestUtilisationIsOfWhatTheScheduleAllowedDuringTheRun(t *testing.T) {
	schedule, err := dataplane.NewSchedule([]dataplane.Step{
		{Rate: 50e6, For: 1500 * ms}, {Rate: 30e6, For: 2 * time.Second}, {Rate: 1e6, For: time.Minute},
	})
	if err != nil {
		t.Fatal(err)
	}
	const fixedRate = -1
	for _, c := range []struct {
		// scheduleStarts has, for each sample, the second in which its schedule began.
		scheduleStarts [4]time.Duration
		settledRates   [2]int64
	}{
		{[4]time.Duration{0, 0, 0, 0}, [2]int64{40e6, 30e6}},
		{[4]time.Duration{fixedRate, fixedRate, 2, 2}, [2]int64{40e6, 50e6}},
		{[4]time.Duration{0, 1, fixedRate, fixedRate}, [2]int64{50e6, 40e6}},
	} {
		r := twoFlows(t)
		port := r.Ports[0]
		for i, second := range c.scheduleStarts {
			if second != fixedRate {
				port.Samples[i].Profile = schedule
				port.Samples[i].ProfileStart = second * time.Second
			}
		}
		capacity := float64(c.settledRates[0] + c.settledRates[1])
		wantMeasured(t, r, map[string]float64{"b utilisation": 2 * 31.68e6 / capacity})
		rates := [2]int64{port.Rate(1), port.Rate(2)}
		if rates != c.settledRates {
			t.Errorf("the rates are %v, not %v", rates, c.settledRates)
		}
	}
}
