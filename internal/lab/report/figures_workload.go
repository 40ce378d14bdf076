package report

import (
	"math"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

// workloadCharts compares the cases for each workload. It is given the first trial of each case.
func (r report) workloadCharts(trials []*run.Record) (charts []*chart) {
	seen := map[string]bool{}
	for _, record := range trials {
		for _, w := range record.Workloads {
			if seen[w.Name] {
				continue
			}
			seen[w.Name] = true
			charts = append(charts, r.workloadBars(record.Label, w)...)
			if len(trials) <= len(palette) {
				charts = append(charts, completionDistributions(trials, w.Name))
			}
		}
	}
	return charts
}

// workloadBars compares a workload's metrics among all cases. The case with the label decides which classes are shown.
func (r report) workloadBars(label string, w *run.Workload) []*chart {
	charts := []*chart{r.metricBars("Missed deadlines", "%", w.Name, "missed_percent")}
	for _, subject := range r.classesOrWhole(label, w) {
		charts = append(charts,
			r.metricBars("Mean completion time", "ms", subject, "completion_mean_ms"),
			r.metricBars("99th percentile", "ms", subject, "completion_p99_ms"),
			r.metricBars("Mean over the ideal", "times", subject, "slowdown_mean"),
			r.metricBars("99th percentile over the ideal", "times", subject, "slowdown_p99"),
		)
	}
	if w.Kind == plan.Arrivals {
		charts = append(charts, r.metricBars("A flow's mean throughput", "Mbit/s", w.Name, "throughput_mbps"))
	}
	return charts
}

// classesOrWhole names a workload's classes, except any that holds all its transfers in the case with a label.
// If that leaves none, it names the workload itself.
func (r report) classesOrWhole(label string, w *run.Workload) (subjects []string) {
	all := r.results.Mean(label, w.Name, "transfers")
	for _, class := range w.Classes {
		name := w.ClassName(class)
		if r.results.Mean(label, name, "transfers") != all {
			subjects = append(subjects, name)
		}
	}
	if len(subjects) == 0 {
		return []string{w.Name}
	}
	return subjects
}

// metricBars has a bar for each case in which a subject has a metric.
func (r report) metricBars(title, unit, subject, metric string) *chart {
	var labels []string
	means := barSeries{name: subject}
	for _, c := range r.experiment.Cases {
		mean := r.results.Mean(c.Label, subject, metric)
		if !math.IsNaN(mean) {
			labels = append(labels, c.Label)
			means.values = append(means.values, mean)
		}
	}
	return newChart(title, unit, "").bars(labels, means)
}

func completionDistributions(trials []*run.Record, workload string) *chart {
	var all []series
	for _, record := range trials {
		for _, w := range record.Workloads {
			if w.Name == workload {
				times := measure.CompletionTimes(record.SettledTransfers(w))
				all = append(all, cdf(record.Label, times))
			}
		}
	}
	title := "Distribution of completion times, " + workload
	return newChart(title, "ms", "cumulative share").logLines(thickLine, all...)
}
