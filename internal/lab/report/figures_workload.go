package report

import (
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"

	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

// byCase is a metric with a bar for each case that has it.
func (o output) byCase(f *figures, title, unit, subject, metric string) {
	var labels []string
	bars := series{name: subject}
	for _, c := range o.Cases {
		value := o.results.Mean(c.Label, subject, metric)
		if !math.IsNaN(value) {
			labels = append(labels, c.Label)
			bars.points = append(bars.points, plotter.XY{Y: value})
		}
	}
	if len(labels) > 0 {
		f.add(newChart(title, unit, "").bars(labels, bars), barsHeight(len(labels)))
	}
}

// workloadFigures compares the cases' workloads: by deadlines if they have them, and otherwise by size class.
func (o output) workloadFigures(f *figures, runs []*run.Record) {
	var seen []string
	for _, record := range runs {
		for _, w := range record.Workloads {
			if slices.Contains(seen, w.Name) {
				continue
			}
			seen = append(seen, w.Name)
			o.byCase(f, "Missed deadlines", "%", w.Name, "missed_percent")
			subjects := []string{w.Name}
			for _, class := range w.Classes {
				// A class that holds them all would repeat the whole.
				name := w.Name + "." + class.Name
				if o.results.Mean(
					record.Label,
					name,
					"transfers",
				) != o.results.Mean(
					record.Label,
					w.Name,
					"transfers",
				) {
					subjects = append(subjects, name)
				}
			}
			for _, subject := range subjects[min(1, len(subjects)-1):] {
				o.byCase(f, "Mean completion time", "ms", subject, "completion_mean_ms")
				o.byCase(f, "99th percentile", "ms", subject, "completion_p99_ms")
				o.byCase(f, "Mean over the ideal", "times", subject, "slowdown_mean")
				o.byCase(f, "99th percentile over the ideal", "times", subject, "slowdown_p99")
			}
			if w.Kind == plan.Arrivals {
				o.byCase(f, "A flow's mean throughput", "Mbit/s", w.Name, "throughput_mbps")
			}
			if len(runs) <= len(palette) {
				f.add(
					newChart(
						"Distribution of completion times, "+w.Name,
						"ms",
						"cumulative share",
					).logLines(completions(runs, w.Name)...),
					figureHeight,
				)
			}
		}
	}
}

func completions(runs []*run.Record, workload string) (all []series) {
	for _, record := range runs {
		var times []float64
		for _, w := range record.Workloads {
			for _, t := range record.SettledTransfers(w) {
				if w.Name == workload && t.Completion != 0 {
					times = append(times, t.Completion.Seconds()*1e3)
				}
			}
		}
		all = append(all, series{record.Label, cdf(times)})
	}
	return all
}

// deadlineFigures shows how much of its time each flow with a deadline took, if they are few.
func (o output) deadlineFigures(f *figures, runs []*run.Record) {
	const few = 40
	var labels []string
	met, missed := series{name: "met"}, series{name: "missed"}
	for _, record := range runs {
		for _, flow := range record.Flows {
			if flow.Deadline == 0 {
				continue
			}
			took := o.results.Mean(record.Label, flow.Name, "completion_s") / flow.Deadline.Seconds()
			labels = append(labels, record.Label+": "+flow.Name)
			met.points = append(met.points, plotter.XY{})
			missed.points = append(missed.points, plotter.XY{})
			last := len(labels) - 1
			switch {
			case math.IsNaN(took):
				labels[last] += ", unfinished"
			case took <= 1:
				met.points[last].Y = took
			default:
				missed.points[last].Y = took
			}
		}
	}
	if len(labels) > 0 && len(labels) <= few {
		f.add(newChart("Completion time over deadline", "", "").bars(labels, met, missed), barsHeight(len(labels)))
	}
}

// transferFigures has a dot for each of a run's flows, or for an even selection of many.
func transferFigures(f *figures, record *run.Record) {
	const most = 500
	var all []series
	for _, w := range record.Workloads {
		s := series{name: w.Name}
		transfers := record.SettledTransfers(w)
		for i := 0; i < len(transfers) && w.Kind == plan.Arrivals; i += len(transfers)/most + 1 {
			s.points = append(s.points, plotter.XY{X: float64(transfers[i].Size) / 1024, Y: transfers[i].Slowdown()})
		}
		all = append(all, s)
	}
	f.add(newChart("Completion time over the ideal", "size (KB)", "times").dots(all...), figureHeight)
}

// d3Figures shows what a run's flows were granted, and what its ports had booked.
func d3Figures(f *figures, record *run.Record) {
	var grants []series
	for _, flow := range record.Flows[:min(len(record.Flows), len(palette))] {
		s := series{name: flow.Name}
		for _, sample := range flow.Samples {
			if sample.Grant > 0 {
				s.points = append(s.points, plotter.XY{X: sample.At.Seconds(), Y: float64(sample.Grant) / 1e6})
			}
		}
		grants = append(grants, s)
	}
	f.add(newChart("Smallest grant", "time (s)", "Mbit/s").lines(1.2, grants...), figureHeight)
	for _, p := range record.Ports {
		books := []series{{name: "allocation"}, {name: "demand"}, {name: "capacity"}}
		for _, sample := range p.Samples {
			for i, s := range books {
				if sample.IsD3() {
					books[i].points = append(
						books[i].points,
						plotter.XY{X: sample.At.Seconds(), Y: sample.QdiscStats[s.name+"_bps"] / 1e6},
					)
				}
			}
		}
		f.add(newChart("D3 at "+p.Name, "time (s)", "Mbit/s").lines(1.2, books...), figureHeight)
	}
}
