package measure

import (
	"math"

	"github.com/weir-switch/weir/internal/lab/run"
)

// This file has the metrics of D3's explicit rate control, at the flows and at the ports.

func init() {
	flowMetrics.register(Metric{
		Name: "request_mbps", Of: ofFlows, Column: "request (Mbit/s)",
		About: "The median of D3's requests.",
	}, medianRate(func(s run.FlowSample) int64 { return s.Request }))
	flowMetrics.register(Metric{
		Name: "grant_mbps", Of: ofFlows, Column: "grant",
		About: "The median of D3's smallest grant on the path.",
	}, medianRate(func(s run.FlowSample) int64 { return s.Grant }))
	flowMetrics.register(Metric{
		Name: "largest_grant_mbps", Of: ofFlows,
		About: "The median of D3's largest grant on the path.",
	}, medianRate(func(s run.FlowSample) int64 { return s.LargestGrant }))

	flows := d3Counter{"flows", 1}
	demand := d3Counter{"demand_bps", 1e6}
	allocation := d3Counter{"allocation_bps", 1e6}
	capacity := d3Counter{"capacity_bps", 1e6}
	portMetrics.register(Metric{
		Name: "d3_flows", Of: ofPorts,
		About: "The median number of flows that a `d3` port counts.",
	}, flows.median)
	portMetrics.register(Metric{
		Name: "d3_demand_mbps", Of: ofPorts,
		About: "The median sum of the rates that the flows request.",
	}, demand.median)
	portMetrics.register(Metric{
		Name: "d3_allocation_mbps", Of: ofPorts, Column: "allocation (Mbit/s)",
		About: "The median sum of the port's grants.",
	}, allocation.median)
	portMetrics.register(Metric{
		Name: "d3_capacity_mbps", Of: ofPorts,
		About: "The median of the adaptive capacity that the port shares out.",
	}, capacity.median)
	portMetrics.register(Metric{
		Name: "d3_flows_end", Of: ofPorts,
		About: "The number of flows at the end of the run.",
	}, flows.last)
	portMetrics.register(Metric{
		Name: "d3_demand_end_mbps", Of: ofPorts,
		About: "The sum of the requests at the end of the run.",
	}, demand.last)
	portMetrics.register(Metric{
		Name: "d3_allocation_end_mbps", Of: ofPorts,
		About: "The sum of the grants at the end of the run.",
	}, allocation.last)
}

// medianRate measures the median of a rate, in Mbit/s, over the samples in which a flow had a grant.
func medianRate(bitsPerSecond func(run.FlowSample) int64) func(flowGroup) float64 {
	hasGrant := func(s run.FlowSample) bool { return s.Grant > 0 }
	mbps := func(s run.FlowSample) float64 { return float64(bitsPerSecond(s)) / 1e6 }
	return func(g flowGroup) float64 { return percentile(g.settledValues(hasGrant, mbps), 50) }
}

// d3Counter is one of the d3 discipline's own counters, and the unit of the metrics that are made of it.
type d3Counter struct {
	name string
	unit float64
}

func (c d3Counter) values(p settledPort) []float64 {
	samples := filter(p.samples, run.PortSample.IsD3)
	return valuesOf(samples, func(s run.PortSample) float64 { return s.QdiscStats[c.name] / c.unit })
}

func (c d3Counter) median(p settledPort) float64 { return percentile(c.values(p), 50) }

func (c d3Counter) last(p settledPort) float64 {
	values := c.values(p)
	if len(values) == 0 {
		return math.NaN()
	}
	return values[len(values)-1]
}
