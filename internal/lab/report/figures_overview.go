package report

import (
	"math"
	"slices"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

// This file has the figures that compare the cases. Its functions are given the first trial of each case.
// Lines show those trials, and bars show means over all repetitions.

func (r report) overviewCharts(trials []*run.Record) []*chart {
	charts := r.workloadCharts(trials)
	charts = append(charts, r.deadlineBars(trials), r.goodputBars(trials), r.queueBars(trials))
	// More lines than colours could not be told apart, and each case has figures of its own.
	if len(trials) <= len(palette) {
		charts = append(charts, queuesOverTime(trials), queueDistributions(trials), rttDistributions(trials))
	}
	return charts
}

func caseLabels(trials []*run.Record) (labels []string) {
	for _, record := range trials {
		labels = append(labels, record.Label)
	}
	return labels
}

// deadlineBars shows what share of its deadline each flow took. It is empty if too many flows have a deadline.
func (r report) deadlineBars(trials []*run.Record) *chart {
	const maxRows = 40
	var labels []string
	met := barSeries{name: "met"}
	missed := barSeries{name: "missed"}
	for _, record := range trials {
		for _, flow := range record.Flows {
			if flow.Deadline == 0 {
				continue
			}
			label := record.Label + ": " + flow.Name
			share := r.results.Mean(record.Label, flow.Name, "completion_s") / flow.Deadline.Seconds()
			var metBar, missedBar float64
			switch {
			case math.IsNaN(share):
				label += ", unfinished"
			case share <= 1:
				metBar = share
			default:
				missedBar = share
			}
			labels = append(labels, label)
			met.values = append(met.values, metBar)
			missed.values = append(missed.values, missedBar)
		}
	}
	c := newChart("Completion time over deadline", "", "")
	if len(labels) > maxRows {
		return c
	}
	return c.bars(labels, met, missed)
}

// goodputBars stacks the goodputs of each case's groups of flows and streams.
func (r report) goodputBars(trials []*run.Record) *chart {
	var goodputs []barSeries
	for _, group := range groupsWithGoodput(trials) {
		s := barSeries{name: group}
		for _, record := range trials {
			s.values = append(s.values, r.results.Mean(record.Label, group, "goodput_mbps"))
		}
		goodputs = append(goodputs, s)
	}
	return newChart("Goodput", "Mbit/s", "").bars(caseLabels(trials), goodputs...)
}

func groupsWithGoodput(trials []*run.Record) (groups []string) {
	for _, record := range trials {
		for _, flow := range record.Flows {
			if flow.Kind != plan.Probe && !slices.Contains(groups, flow.Group) {
				groups = append(groups, flow.Group)
			}
		}
	}
	return groups
}

func (r report) queueBars(trials []*run.Record) *chart {
	means := barSeries{name: "at the fullest port"}
	for _, record := range trials {
		mean := math.NaN()
		if port, ok := bottleneck(record); ok {
			mean = r.results.Mean(record.Label, port.Name, "queue_mean")
		}
		means.values = append(means.values, mean)
	}
	return newChart("Mean queue", "packets", "").bars(caseLabels(trials), means)
}

func queuesOverTime(trials []*run.Record) *chart {
	var queues []series
	for _, record := range trials {
		if port, ok := bottleneck(record); ok {
			queues = append(queues, wholeQueue(record.Label, record, port))
		}
	}
	return newChart("Queue over time", "time (s)", "packets").lines(thinLine, queues...)
}

func queueDistributions(trials []*run.Record) *chart {
	var queues []series
	for _, record := range trials {
		if port, ok := bottleneck(record); ok {
			lengths := measure.QueueLengths(record.SettledQueue(port))
			queues = append(queues, cdf(record.Label, lengths))
		}
	}
	return newChart("Distribution of the queue", "packets", "cumulative share of time").lines(thickLine, queues...)
}

func rttDistributions(trials []*run.Record) *chart {
	var rtts []series
	for _, record := range trials {
		rtts = append(rtts, cdf(record.Label, measure.RTTs(record.Flows, record.Warmup)))
	}
	return newChart("Distribution of the RTT", "RTT (ms)", "cumulative share of samples").lines(thickLine, rtts...)
}
