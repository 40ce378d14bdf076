package lab

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Values is a subject's metrics by name. One that could not be measured is absent.
type Values map[string]float64

// Metrics returns those of every subject, over the time after the warm-up.
func (r *Run) Metrics() map[string]Values {
	all, groups := map[string]Values{}, map[string][]*Flow{}
	for _, f := range r.Flows {
		groups[f.Group] = append(groups[f.Group], f)
		groups[f.Name] = []*Flow{f}
	}
	for name, flows := range groups {
		all[name] = r.flowMetrics(flows)
	}
	for _, w := range r.Workloads {
		r.workloadMetrics(w, all)
	}
	for _, p := range r.Ports {
		all[p.Name] = r.portMetrics(p)
	}
	for name, kind := range r.Subjects() {
		maps.DeleteFunc(all[name], func(metric string, v float64) bool {
			return math.IsNaN(v) || math.IsInf(v, 0) || !slices.Contains(plan.Metrics[kind], metric) || r.Length <= r.Warmup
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
	before := f.Samples[i-1]
	after := f.Samples[min(i, len(f.Samples)-1)]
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
		from := max(r.Warmup, f.Start)
		to := min(r.Length, f.end())
		if to > from {
			rates = append(rates, f.Goodput(from, to))
			v["active_mbps"] += f.Goodput(from, to)
		}
		for _, s := range f.Samples {
			if s.At >= r.Warmup && s.Window > 0 {
				windows = append(windows, float64(s.Window))
			}
		}
		if len(f.Samples) > 0 {
			v["retransmissions"] += float64(f.Samples[len(f.Samples)-1].Retransmissions)
		}
		sent = sent + float64(f.Sent)
		received = received + f.DeliveredBy(math.MaxInt64)
		completions = append(completions, cmp.Or(f.Completion.Seconds(), math.NaN()))
	}
	r.deadlineMetrics(flows, v)
	v["host_limited"] = r.limitsOf(flows...).hostShare()
	for _, other := range r.Flows {
		if slices.ContainsFunc(flows, func(f *Flow) bool { return f.To == other.To }) {
			competing += other.Goodput(r.Warmup, r.Length)
		}
	}
	v["share"], v["delivered"] = v["goodput_mbps"]/competing, received/sent
	v["jain"] = jain(rates)
	v["jain_1s"] = r.jainEachSecond(flows)
	v["cwnd_mean"] = mean(windows)
	v["completion_s"] = mean(completions)
	rtts := RTTs(flows, r.Warmup)
	if len(rtts) > 0 {
		v["rtt_min_ms"] = slices.Min(rtts)
		v["rtt_p50_ms"] = measure.Median(rtts)
		v["rtt_p99_ms"] = measure.Quantile(rtts, 0.99)
		v["latency_index"] = v["rtt_min_ms"] / v["rtt_p99_ms"]
	}
	return v
}

// deadlineMetrics counts the flows that missed theirs, and gives the medians of D3's requests and grants.
func (r *Run) deadlineMetrics(flows []*Flow, v Values) {
	var requests, least, largest []float64
	for _, f := range flows {
		missed, known := r.missed(f.Start, f.Completion, f.Deadline, f.Quenched)
		v["missed"] += oneIf(missed)
		if !known {
			v["missed"] = math.NaN()
		}
		for _, s := range f.Samples {
			if s.At >= r.Warmup && s.Grant > 0 {
				requests = append(requests, float64(s.Request)/1e6)
				least = append(least, float64(s.Grant)/1e6)
				largest = append(largest, float64(s.LargestGrant)/1e6)
			}
		}
	}
	v["request_mbps"] = quantile(requests, 0.5)
	v["grant_mbps"] = quantile(least, 0.5)
	v["largest_grant_mbps"] = quantile(largest, 0.5)
}

// d3Metrics gives the medians of a d3 port's counters, and how they ended.
func d3Metrics(samples []PortSample, v Values) {
	for _, m := range []struct {
		stat, name, unit string
		scale            float64
	}{{"flows", "d3_flows", "", 1}, {"demand_bps", "d3_demand", "_mbps", 1e6}, {"allocation_bps", "d3_allocation", "_mbps", 1e6}, {"capacity_bps", "d3_capacity", "_mbps", 1e6}} {
		var values []float64
		for _, s := range samples {
			if s.IsD3() {
				values = append(values, s.QdiscStats[m.stat]/m.scale)
				v[m.name+"_end"+m.unit] = values[len(values)-1]
			}
		}
		v[m.name+m.unit] = quantile(values, 0.5)
	}
}

// IsD3 reports whether the port was granting rates.
func (s PortSample) IsD3() bool { return strings.HasPrefix(s.Qdisc, "d3 ") }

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
		index := jain(rates)
		if len(rates) > 1 && !math.IsNaN(index) {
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
	first := samples[0]
	last := samples[len(samples)-1]
	var capacity, used float64
	for i, s := range samples[1:] {
		sent, possible := p.usage(samples[i], s)
		used += sent
		capacity += possible
	}
	v["utilisation"] = used / capacity
	v["marks"] = float64(last.Marks - first.Marks)
	v["drops"] = float64(last.Dropped() - first.Dropped())
	v["drop_percent"] = 100 * v["drops"] / (v["drops"] + float64(last.TxPackets-first.TxPackets))
	for cause, n := range last.Drops {
		v["drops_"+cause] = float64(n - first.Drops[cause])
	}
	waited := last.Sojourn.SumSeconds - first.Sojourn.SumSeconds
	v["sojourn_mean_ms"] = waited * 1e3 / float64(last.Sojourn.Count-first.Sojourn.Count)
	v["sojourn_p99_ms"] = last.Sojourn.P99.Seconds() * 1e3

	d3Metrics(samples, v)

	var packets, bytes []float64
	for _, s := range r.Settled(p) {
		packets = append(packets, float64(s.Packets))
		bytes = append(bytes, float64(s.Bytes))
	}
	slices.Sort(packets)
	if len(packets) > 0 {
		v["queue_mean"] = mean(packets)
		v["queue_mean_bytes"] = mean(bytes)
		for metric, q := range map[string]float64{"queue_p50": 0.5, "queue_p90": 0.9, "queue_p99": 0.99, "queue_max": 1} {
			v[metric] = measure.Quantile(packets, q)
		}
	}
	return v
}
