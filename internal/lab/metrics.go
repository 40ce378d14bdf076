package lab

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/experiment"
	"github.com/weir-switch/weir/internal/sample"
)

// Values is a subject's metrics by name. One that could not be measured is absent.
type Values map[string]float64

// Metrics returns those of every subject, over the time after the warm-up.
func (r *Run) Metrics() map[string]Values {
	all, groups := map[string]Values{}, map[string][]*Flow{}
	for _, f := range r.Flows {
		groups[f.Group], groups[f.Name] = append(groups[f.Group], f), []*Flow{f}
	}
	for name, flows := range groups {
		all[name] = r.flowMetrics(flows)
	}
	for _, p := range r.Ports {
		all[p.Name] = r.portMetrics(p)
	}
	for name, kind := range r.Subjects() {
		maps.DeleteFunc(all[name], func(metric string, v float64) bool {
			return math.IsNaN(v) || math.IsInf(v, 0) || !slices.Contains(experiment.Metrics[kind], metric) || r.Length <= r.Warmup
		})
	}
	return all
}

// DeliveredBy is the bytes delivered up to a time, between two samples in proportion.
func (f *Flow) DeliveredBy(t time.Duration) float64 {
	i := sort.Search(len(f.Samples), func(i int) bool { return f.Samples[i].At > t })
	if i == 0 {
		return 0
	}
	before, after := f.Samples[i-1], f.Samples[min(i, len(f.Samples)-1)]
	if after.At == before.At {
		return float64(before.Delivered)
	}
	return float64(before.Delivered) + float64(after.Delivered-before.Delivered)*float64(t-before.At)/float64(after.At-before.At)
}

// Goodput is in Mbit/s.
func (f *Flow) Goodput(from, to time.Duration) float64 {
	return (f.DeliveredBy(to) - f.DeliveredBy(from)) * 8 / 1e6 / (to - from).Seconds()
}

// end is when the flow stopped or was complete.
func (f *Flow) end() time.Duration {
	if f.Completion != 0 {
		return f.Start + f.Completion
	}
	return f.Stop
}

// RTTs returns the flows' RTT samples after a time, in milliseconds.
func RTTs(flows []*Flow, after time.Duration) (rtts []float64) {
	for _, f := range flows {
		for _, s := range f.Samples {
			if s.At >= after && s.RTT > 0 {
				rtts = append(rtts, s.RTT.Seconds()*1e3)
			}
		}
	}
	return rtts
}

func (r *Run) flowMetrics(flows []*Flow) Values {
	v := Values{}
	var rates, windows, completions []float64
	var sent, received, competing float64
	for _, f := range flows {
		v["goodput_mbps"] += f.Goodput(r.Warmup, r.Length)
		if from, to := max(r.Warmup, f.Start), min(r.Length, f.end()); to > from {
			rates = append(rates, f.Goodput(from, to))
		}
		for _, s := range f.Samples {
			if s.At >= r.Warmup && s.Window > 0 {
				windows = append(windows, float64(s.Window))
			}
		}
		if len(f.Samples) > 0 {
			v["retransmissions"] += float64(f.Samples[len(f.Samples)-1].Retransmissions)
		}
		sent, received = sent+float64(f.Sent), received+f.DeliveredBy(math.MaxInt64)
		completions = append(completions, cmp.Or(f.Completion.Seconds(), math.NaN()))
	}
	for _, other := range r.Flows {
		if slices.ContainsFunc(flows, func(f *Flow) bool { return f.To == other.To }) {
			competing += other.Goodput(r.Warmup, r.Length)
		}
	}
	v["share"], v["delivered"] = v["goodput_mbps"]/competing, received/sent
	v["jain"], v["jain_1s"], v["cwnd_mean"], v["completion_s"] = jain(rates), r.jainEachSecond(flows), mean(windows), mean(completions)
	if rtts := RTTs(flows, r.Warmup); len(rtts) > 0 {
		v["rtt_min_ms"], v["rtt_p50_ms"], v["rtt_p99_ms"] = slices.Min(rtts), sample.Median(rtts), sample.Quantile(rtts, 0.99)
		v["latency_index"] = v["rtt_min_ms"] / v["rtt_p99_ms"]
	}
	return v
}

// jainEachSecond is the mean index among the flows that ran all through each second, where there were several.
func (r *Run) jainEachSecond(flows []*Flow) float64 {
	var indexes []float64
	for from := r.Warmup; from+time.Second <= r.Length; from += time.Second {
		var rates []float64
		for _, f := range flows {
			if f.Start <= from && from+time.Second <= f.end() {
				rates = append(rates, f.Goodput(from, from+time.Second))
			}
		}
		if index := jain(rates); len(rates) > 1 && !math.IsNaN(index) {
			indexes = append(indexes, index)
		}
	}
	return mean(indexes)
}

// jain is 1 for equal shares, and 1/n if one has all.
func jain(shares []float64) float64 {
	var sum, squares float64
	for _, x := range shares {
		sum, squares = sum+x, squares+x*x
	}
	return sum * sum / (float64(len(shares)) * squares)
}

func mean(values []float64) (sum float64) {
	for _, x := range values {
		sum += x
	}
	return sum / float64(len(values))
}

// Settled is a port's queue readings after the warm-up.
func (r *Run) Settled(p *Port) []dataplane.QueueSample {
	return p.Queue[min(int(r.Warmup/r.Sample), len(p.Queue)):]
}

func (r *Run) portMetrics(p *Port) Values {
	v := Values{}
	samples := p.Samples[sort.Search(len(p.Samples), func(i int) bool { return p.Samples[i].At >= r.Warmup }):]
	if len(samples) < 2 {
		return v
	}
	first, last := samples[0], samples[len(samples)-1]
	var capacity, used float64
	for i, s := range samples[1:] {
		before := samples[i]
		capacity += float64(before.Link.Rate) * (s.At - before.At).Seconds()
		used += 8 * float64(s.TxBytes-before.TxBytes+(s.TxPackets-before.TxPackets)*uint64(before.Link.Overhead))
	}
	v["utilisation"], v["marks"], v["drops"] = used/capacity, float64(last.Marks-first.Marks), float64(last.Dropped()-first.Dropped())
	v["drop_percent"] = 100 * v["drops"] / (v["drops"] + float64(last.TxPackets-first.TxPackets))
	for cause, n := range last.Drops {
		v["drops_"+cause] = float64(n - first.Drops[cause])
	}
	v["sojourn_mean_ms"] = (last.Sojourn.Sum - first.Sojourn.Sum).Seconds() * 1e3 / float64(last.Sojourn.Count-first.Sojourn.Count)
	v["sojourn_p99_ms"] = last.Sojourn.P99.Seconds() * 1e3

	var packets, bytes []float64
	for _, s := range r.Settled(p) {
		packets, bytes = append(packets, float64(s.Packets)), append(bytes, float64(s.Bytes))
	}
	if slices.Sort(packets); len(packets) > 0 {
		v["queue_mean"], v["queue_mean_bytes"] = mean(packets), mean(bytes)
		for metric, q := range map[string]float64{"queue_p50": 0.5, "queue_p90": 0.9, "queue_p99": 0.99, "queue_max": 1} {
			v[metric] = sample.Quantile(packets, q)
		}
	}
	return v
}
