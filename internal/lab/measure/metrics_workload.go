package lab

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Measured is a workload's transfers that arrived after the warm-up.
func (r *Run) Measured(w *Workload) []*Transfer {
	return slices.DeleteFunc(slices.Clone(w.Transfers), func(t *Transfer) bool { return t.At < r.Warmup || t.Started == 0 })
}

// Slowdown is its completion time over the ideal. It is infinite if that is not known.
func (t *Transfer) Slowdown() float64 { return float64(t.Completion) / float64(t.Ideal) }

// Missed reports whether it missed its deadline, and whether that is known.
func (r *Run) Missed(t *Transfer) (missed, known bool) {
	return r.missed(t.Started, t.Completion, t.Deadline, t.Quenched)
}

// missed cannot judge what has no deadline, or was unfinished when the run ended before that.
func (r *Run) missed(started, completion, deadline time.Duration, stopped bool) (missed, known bool) {
	return completion == 0 || completion > deadline, deadline != 0 && (completion != 0 || stopped || started+deadline <= r.Length)
}

func (r *Run) workloadMetrics(w *Workload, into map[string]Values) {
	transfers := r.Measured(w)
	into[w.Name] = r.transferMetrics(w, transfers)
	if w.Kind == plan.Queries {
		r.queryMetrics(transfers, into[w.Name])
	}
	for _, class := range w.Classes {
		into[w.Name+"."+class.Name] = r.transferMetrics(w, slices.DeleteFunc(slices.Clone(transfers), func(t *Transfer) bool {
			return t.Size <= class.Over || t.Size > class.UpTo
		}))
	}
}

func (r *Run) transferMetrics(w *Workload, transfers []*Transfer) Values {
	v := Values{"transfers": float64(len(transfers)), "unfinished": 0}
	var times, slowdowns, rates, misses []float64
	var delivered, requests, inverted float64
	begin := max(w.Start, r.Warmup)
	end := min(w.Stop, r.Length)
	last := end
	offered := map[[2]string]float64{}
	for _, t := range transfers {
		offered[[2]string{t.From, t.To}] += float64(t.Size)
		requests = requests + float64(t.Requests)
		inverted = inverted + float64(t.Inverted)
		missed, known := r.Missed(t)
		if known {
			misses = append(misses, 100*oneIf(missed))
		}
		if w.Quench {
			v["quenched"] += oneIf(t.Quenched)
		}
		if t.Completion == 0 {
			v["unfinished"] += oneIf(!t.Quenched)
			continue
		}
		megabits := float64(t.Size) * 8 / 1e6
		times = append(times, t.Completion.Seconds()*1e3)
		slowdowns = append(slowdowns, t.Slowdown())
		rates = append(rates, megabits/t.Completion.Seconds())
		delivered = delivered + megabits
		last = max(last, t.Started+t.Completion)
	}
	busy := map[string]float64{"": 0}
	for pair, bytes := range offered {
		path := r.SteadyPath(pair[0], pair[1])
		path.Load(bytes, busy)
		if path == nil {
			busy[""] = math.NaN()
		}
	}
	v["offered_load"] = slices.Max(slices.Collect(maps.Values(busy))) / (end - begin).Seconds()
	v["goodput_mbps"] = delivered / (last - begin).Seconds()
	v["throughput_mbps"] = mean(rates)
	v["missed_percent"] = mean(misses)
	v["inverted_percent"] = 100 * inverted / requests
	v["completion_mean_ms"] = mean(times)
	v["completion_p50_ms"] = quantile(times, 0.5)
	v["completion_p99_ms"] = quantile(times, 0.99)
	v["slowdown_mean"] = mean(slowdowns)
	v["slowdown_p99"] = quantile(slowdowns, 0.99)
	return v
}

// queryMetrics judges each query by its last reply.
func (r *Run) queryMetrics(replies []*Transfer, v Values) {
	times, misses := map[int]float64{}, map[int]float64{}
	for _, t := range replies {
		took := t.Completion.Seconds() * 1e3
		if t.Completion == 0 {
			took = math.NaN()
		}
		times[t.Arrival] = max(times[t.Arrival], took)
		missed, known := r.Missed(t)
		if known {
			misses[t.Arrival] = max(misses[t.Arrival], 100*oneIf(missed))
		}
	}
	finished := slices.DeleteFunc(slices.Collect(maps.Values(times)), math.IsNaN)
	v["query_mean_ms"] = mean(finished)
	v["query_p99_ms"] = quantile(finished, 0.99)
	v["queries_missed_percent"] = mean(slices.Collect(maps.Values(misses)))
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// quantile is NaN if there are no values.
func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	return measure.Quantile(values, q)
}
