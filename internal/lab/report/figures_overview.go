package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

const figureHeight = 190

// figures collects the charts that have something to show.
type figures struct {
	all []*Figure
	err error
}

func (f *figures) add(c *chart, height vg.Length) {
	figure, err := c.draw(height)
	f.err = cmp.Or(f.err, err)
	if figure != nil {
		f.all = append(f.all, figure)
	}
}

func barsHeight(rows int) vg.Length { return max(figureHeight, vg.Length(14*rows+40)) }

// bottleneck is the port whose queue was longest, or nil.
func bottleneck(record *run.Record) (longest *run.Port) {
	most := -1
	for _, p := range record.Ports {
		sum := 0
		for _, s := range p.Queue {
			sum += int(s.Packets)
		}
		if len(p.Queue) > 0 && sum > most {
			longest, most = p, sum
		}
	}
	return longest
}

func queueSeries(name string, record *run.Record, p *run.Port, from, to int, unit time.Duration) series {
	s := series{name: name}
	for i := from; i < min(to, len(p.Queue)); i++ {
		s.points = append(
			s.points,
			plotter.XY{X: float64(time.Duration(i-from)*record.Sample) / float64(unit), Y: float64(p.Queue[i].Packets)},
		)
	}
	s.points = envelope(s.points)
	return s
}

// overview compares the cases. Bars are means over the repetitions, and lines are of the first.
func (o output) overview() figures {
	var f figures
	runs := slices.DeleteFunc(slices.Clone(o.runs), func(r *run.Record) bool { return r.Repetition != 1 })
	var labels, groups []string
	var overTime, queues, rtts []series
	meanQueue := series{name: "at the fullest port"}
	for _, record := range runs {
		labels = append(labels, record.Label)
		for _, flow := range record.Flows {
			if flow.Kind != plan.Probe && !slices.Contains(groups, flow.Group) {
				groups = append(groups, flow.Group)
			}
		}
		rtts = append(rtts, series{record.Label, cdf(measure.RTTs(record.Flows, record.Warmup))})
		mean := math.NaN()
		p := bottleneck(record)
		if p != nil {
			var lengths []float64
			for _, s := range record.SettledQueue(p) {
				lengths = append(lengths, float64(s.Packets))
			}
			overTime = append(overTime, queueSeries(record.Label, record, p, 0, len(p.Queue), time.Second))
			queues = append(queues, series{record.Label, cdf(lengths)})
			mean = o.results.Mean(record.Label, p.Name, "queue_mean")
		}
		meanQueue.points = append(meanQueue.points, plotter.XY{Y: mean})
	}
	var goodputs []series
	for _, group := range groups {
		s := series{name: group}
		for _, label := range labels {
			s.points = append(s.points, plotter.XY{Y: o.results.Mean(label, group, "goodput_mbps")})
		}
		goodputs = append(goodputs, s)
	}
	if len(labels) == 0 {
		return f
	}
	height := barsHeight(len(labels))
	o.workloadFigures(&f, runs)
	o.deadlineFigures(&f, runs)
	f.add(newChart("Goodput", "Mbit/s", "").bars(labels, goodputs...), height)
	f.add(newChart("Mean queue", "packets", "").bars(labels, meanQueue), height)
	if len(labels) <= len(palette) { // more lines could not be told apart, and each case has its own below
		f.add(newChart("Queue over time", "time (s)", "packets").lines(0.8, overTime...), figureHeight)
		f.add(
			newChart("Distribution of the queue", "packets", "cumulative share of time").lines(1.5, queues...),
			figureHeight,
		)
		f.add(
			newChart("Distribution of the RTT", "RTT (ms)", "cumulative share of samples").lines(1.5, rtts...),
			figureHeight,
		)
	}
	return f
}

// details shows one run over time.
func details(record *run.Record) figures {
	var f figures
	var queues, goodputs, windows, rtts []series
	for _, p := range record.Ports {
		if slices.ContainsFunc(p.Queue, func(s dataplane.QueueSample) bool { return s.Packets > 0 }) {
			queues = append(queues, queueSeries(p.Name, record, p, 0, len(p.Queue), time.Second))
		}
	}
	f.add(newChart("Queue", "time (s)", "packets").lines(0.8, queues...), figureHeight)
	if p := bottleneck(record); p != nil && len(queues) > 0 {
		const readings = 200
		from := len(p.Queue) / 2
		title := fmt.Sprintf(
			"Queue, close up from %s s",
			measure.Format((time.Duration(from) * record.Sample).Seconds()),
		)
		f.add(
			newChart(
				title,
				"time (ms)",
				"packets",
			).lines(1, queueSeries(p.Name, record, p, from, from+readings, time.Millisecond)),
			figureHeight,
		)
	}
	for _, flow := range record.Flows {
		name := flow.Name
		if len(record.Flows) > len(palette) {
			name = flow.Group
		}
		window, rtt := series{name: name}, series{name: name}
		for _, s := range flow.Samples {
			if s.Window > 0 {
				window.points = append(window.points, plotter.XY{X: s.At.Seconds(), Y: float64(s.Window)})
			}
			if s.RTT > 0 {
				rtt.points = append(rtt.points, plotter.XY{X: s.At.Seconds(), Y: s.RTT.Seconds() * 1e3})
			}
		}
		window.points = envelope(window.points)
		rtt.points = envelope(rtt.points)
		windows = append(windows, window)
		rtts = append(rtts, rtt)
		goodputs = addGoodput(goodputs, name, record, flow)
	}
	f.add(newChart("Goodput", "time (s)", "Mbit/s").lines(1.2, goodputs...), figureHeight)
	f.add(newChart("Congestion window", "time (s)", "packets").lines(0.8, windows...), figureHeight)
	f.add(newChart("RTT", "time (s)", "ms").lines(0.8, rtts...), figureHeight)
	d3Figures(&f, record)
	transferFigures(&f, record)
	return f
}

// addGoodput adds a flow to the series of that name, so that a group shows its sum.
func addGoodput(all []series, name string, record *run.Record, flow *run.Flow) []series {
	const steps = 60
	step := record.Length / steps
	if flow.Kind == plan.Probe || step == 0 {
		return all
	}
	if len(all) == 0 || all[len(all)-1].name != name {
		all = append(all, series{name, make(plotter.XYs, steps)})
	}
	for i := range steps {
		from := time.Duration(i) * step
		point := &all[len(all)-1].points[i]
		point.X, point.Y = (from + step/2).Seconds(), point.Y+flow.Goodput(from, from+step)
	}
	return all
}
