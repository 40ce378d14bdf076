package control

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/weir-switch/weir/dataplane"
)

// qdiscMetrics has a metric for each key that a built-in discipline reports.
var qdiscMetrics = map[string]metric{
	// Counters.
	"ce_mark":           qdiscMetric("ce_threshold_marks_total", "Packets marked for waiting beyond ce_threshold."),
	"denied_requests":   qdiscMetric("denied_requests_total", "Requests granted less than they asked for."),
	"drop_overlimit":    qdiscMetric("limit_drops_total", "Packets dropped at a limit."),
	"drop_overmemory":   qdiscMetric("memory_drops_total", "Packets dropped at memory_limit."),
	"dropped":           qdiscMetric("dropped_total", "Packets dropped early or at the limit."),
	"early":             qdiscMetric("early_drops_total", "Packets dropped to signal congestion."),
	"ecn_mark":          qdiscMetric("ecn_marks_total", "Packets marked to signal congestion."),
	"malformed_headers": qdiscMetric("malformed_headers_total", "Packets with a malformed rate header."),
	"matched":           qdiscMetric("matched_total", "Arrivals of the same flow as the packet drawn from the queue."),
	"new_flow_count":    qdiscMetric("new_flows_total", "Times that a queue joined the list of new flows."),
	"overlimits":        qdiscMetric("signals_total", "Congestion signals, by mark or drop."),
	"phantom_mark":      qdiscMetric("phantom_marks_total", "Packets marked by the phantom queue."),
	"pkts_in":           qdiscMetric("in_packets_total", "Packets admitted."),
	"pkts_in_c":         qdiscMetric("classic_in_packets_total", "Packets admitted to the classic queue."),
	"pkts_in_l":         qdiscMetric("l4s_in_packets_total", "Packets admitted to the L4S queue."),
	"requests":          qdiscMetric("requests_total", "Rate requests answered."),
	"sent":              qdiscMetric("sent_packets_total", "Packets that a band sent."),
	"step_mark":         qdiscMetric("step_marks_total", "Packets marked at the step threshold."),
	"too_many_hops":     qdiscMetric("too_many_hops_total", "Requests with no room for another grant."),

	// Gauges.
	"active_flows":      qdiscMetric("active_flows", "Queues in the round robin."),
	"allocation_bps":    qdiscMetric("allocation_bytes_per_second", "Sum of the granted rates, A."),
	"avg_bytes":         qdiscMetric("average_bytes", "Average queue length, if counted in bytes."),
	"avg_packets":       qdiscMetric("average_packets", "Average queue length, if counted in packets."),
	"capacity_bps":      qdiscMetric("capacity_bytes_per_second", "Adapted capacity, C."),
	"count":             qdiscMetric("drop_level", "CoDel's count, whose square root divides the interval."),
	"credit":            qdiscMetric("credit", "The classic queue sends while this is positive."),
	"delay_c_ns":        qdiscMetric("classic_delay_seconds", "Sojourn time at the head of the classic queue."),
	"delay_l_ns":        qdiscMetric("l4s_delay_seconds", "Sojourn time at the head of the L4S queue."),
	"delay_ns":          qdiscMetric("delay_seconds", "Queue delay as the controller measures it."),
	"demand_bps":        qdiscMetric("demand_bytes_per_second", "Sum of the desired rates, D."),
	"drop_next_ns":      qdiscMetric("drop_next_seconds", "Time until the next drop or mark, in the dropping state."),
	"dropping":          qdiscMetric("dropping", "1 in the dropping state, else 0."),
	"flows":             qdiscMetric("flows", "Flows that hold a grant, N."),
	"lastcount":         qdiscMetric("last_drop_level", "CoDel's count when it last entered the dropping state."),
	"ldelay_ns":         qdiscMetric("last_sojourn_seconds", "Sojourn time of the last packet."),
	"least_urgent":      qdiscMetric("least_urgent_priority", "Largest priority in the queue, unless it is empty."),
	"maxpacket_bytes":   qdiscMetric("largest_packet_bytes", "Largest packet seen."),
	"maxq_packets":      qdiscMetric("peak_packets", "Peak queue length."),
	"memory_used_bytes": qdiscMetric("memory_used_bytes", "Bytes that count against the memory limit."),
	"most_urgent":       qdiscMetric("most_urgent_priority", "Smallest priority in the queue, unless it is empty."),
	"new_flows_len":     qdiscMetric("listed_new_flows", "Queues in the list of new flows."),
	"old_flows_len":     qdiscMetric("listed_old_flows", "Queues in the list of old flows."),
	"phantom_bytes":     qdiscMetric("phantom_bytes", "Length of the phantom queue."),
	"prob":              qdiscMetric("probability_ratio", "PI probability; in dualpi2, before squaring or coupling."),
	"probability":       qdiscMetric("max_probability_ratio", "Probability at the max threshold, as adapted."),

	"avg_dq_rate_bytes_per_s": qdiscMetric("departure_bytes_per_second", "Rate that dq_rate_estimator measured."),
}

// qdiscSynonyms maps other keys to those of qdiscMetrics. Disciplines keep tc's keys, which differ for one counter.
var qdiscSynonyms = map[string]string{"marked": "ecn_mark", "overlimit": "drop_overlimit", "pdrop": "drop_overlimit"}

// otherQdiscStat is untyped, because a user's own discipline does not say which of its values are counters.
var otherQdiscStat = untyped(qdiscMetric("stat", "Any other value that a discipline reports, unconverted.", "stat"))

func qdiscMetric(name, help string, moreLabels ...string) metric {
	labels := append([]string{"kind", "band"}, moreLabels...)
	return portMetric("qdisc_"+name, help, labels...)
}

func untyped(m metric) metric {
	m.valueType = prometheus.UntypedValue
	return m
}

func (s scrape) addQdisc(p dataplane.PortStats) {
	// Values are summed by series, because a series that appeared twice would fail the whole scrape.
	values := map[qdiscSeries]float64{}
	for key, value := range p.QdiscStats {
		values[seriesOf(key)] += value
	}
	kind := qdiscKind(p)
	for series, value := range values {
		if known, ok := qdiscMetrics[series.key]; ok {
			s.add(known, inBaseUnit(series.key, value), p.Name, kind, series.band)
		} else {
			s.add(otherQdiscStat, value, p.Name, kind, series.band, series.key)
		}
	}
}

// qdiscKind returns the first word of a port's discipline, such as "fq_codel".
func qdiscKind(p dataplane.PortStats) string {
	kind, _, _ := strings.Cut(p.Qdisc, " ")
	return kind
}

// qdiscSeries identifies one time series of a port's discipline. The band is empty except inside prio.
type qdiscSeries struct{ band, key string }

// bandKey matches the keys under which prio reports its bands, such as "band1_ldelay_ns".
var bandKey = regexp.MustCompile(`^band(\d+)_(.+)$`)

func seriesOf(key string) qdiscSeries {
	band := ""
	match := bandKey.FindStringSubmatch(key)
	if match != nil {
		band = match[1]
		key = match[2]
	}
	return qdiscSeries{band: band, key: cmp.Or(qdiscSynonyms[key], key)}
}

// inBaseUnit converts nanoseconds to seconds and bits to bytes, which are Prometheus's units.
func inBaseUnit(key string, value float64) float64 {
	switch {
	case strings.HasSuffix(key, "_ns"):
		return value / 1e9
	case strings.HasSuffix(key, "_bps"):
		return value / 8
	default:
		return value
	}
}
