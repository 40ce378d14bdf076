package control

import (
	"cmp"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/weir-switch/weir/dataplane"
)

func (s *Server) metricsHandler() http.Handler {
	return promhttp.HandlerFor(s.metricsRegistry(), promhttp.HandlerOpts{ErrorLog: s.log, DisableCompression: true})
}

func (s *Server) metricsRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	// The Go runtime's collector is left out: it stops the world, and the loop with it.
	registry.MustRegister(
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { metrics(out).collect(s.stats(), s.current().Engine()) }),
	)
	return registry
}

type metric struct {
	desc      *prometheus.Desc
	valueType prometheus.ValueType
}

// newMetric declares a counter if the name ends in _total, and otherwise a gauge.
func newMetric(name, help string, labels ...string) metric {
	m := metric{prometheus.NewDesc("weir_"+name, help, labels, nil), prometheus.GaugeValue}
	if strings.HasSuffix(name, "_total") {
		m.valueType = prometheus.CounterValue
	}
	return m
}

// Users' dashboards and alerts hold these names, so none may change.
var (
	configChanges = newMetric("config_changes_total", "Changes of the configuration.")
	troubled      = newMetric("troubled", "1 if the switch itself has affected the traffic in the last five seconds, else 0.")
	bufferSize    = newMetric("buffer_size_bytes", "Capacity of the shared buffer.")
	bufferUsed    = newMetric("buffer_used_bytes", "Bytes waiting in all queues.")
	bufferPeak    = newMetric("buffer_peak_bytes", "Most bytes that have waited at once.")
	poolSize      = newMetric("pool_frames", "Frames in the pool.")
	poolFree      = newMetric("pool_free_frames", "Frames without an owner.")
	unlearned     = newMetric("unlearned_packets_total", "Packets whose source address found no room in the MAC table.")

	portInfo     = newMetric("port_info", "Always 1. The labels say how the port runs, and its discipline.", "port", "driver", "xdp_mode", "zero_copy", "kind", "qdisc")
	portUp       = newMetric("port_up", "1 if the interface is up, 0 if it is down or gone.", "port")
	portCarrier  = newMetric("port_carrier", "1 if the interface is up and has a carrier, else 0.", "port")
	linkRate     = newMetric("link_rate_bytes_per_second", "Configured rate: the mean of a schedule or trace, and 0 if unlimited.", "port")
	linkDelay    = newMetric("link_delay_seconds", "Configured delay, one way.", "port")
	linkOverhead = newMetric("link_overhead_bytes", "What a packet takes on the link besides its length.", "port")

	rxPackets      = newMetric("rx_packets_total", "Packets received.", "port")
	rxBytes        = newMetric("rx_bytes_total", "Bytes received, without FCS.", "port")
	floodCopies    = newMetric("flood_copies_total", "Extra packets made by flooding this port's arrivals.", "port")
	txPackets      = newMetric("tx_packets_total", "Packets sent.", "port")
	txBytes        = newMetric("tx_bytes_total", "Bytes sent, without FCS.", "port")
	marks          = newMetric("marks_total", "Packets marked CE.", "port")
	drops          = newMetric("drops_total", "Packets dropped.", "port", "cause")
	backlogPackets = newMetric("backlog_packets", "Packets waiting in the queue.", "port")
	backlogBytes   = newMetric("backlog_bytes", "Bytes waiting in the queue.", "port")
	inFlight       = newMetric("in_flight_packets", "Packets on the link and in its delay line.", "port")
	sojourn        = newMetric("sojourn_seconds", "How long packets waited for the link.", "port")
	skipped        = newMetric("skipped_seconds_total", "Sending time that the link lost because the switch stood still.", "port")
	deviceStall    = newMetric("device_stall_seconds_total", "Sending time that the link lost because its device took no packets.", "port")
	rxStall        = newMetric("rx_stall_seconds_total", "Time in stalls after which arrivals were found waiting to be read.", "port")
	rxStarved      = newMetric("rx_starved_total", "Times that a card in zero-copy mode found no frame to receive into.", "port")
	late           = newMetric("late_seconds", "How long after their due time packets were sent.", "port")
	latePackets    = newMetric("late_packets_total", "Packets sent over about 1 ms late.", "port")
	captureMissed  = newMetric("capture_missed_packets_total", "Packets that captures were too slow for.", "port")
)

func qdiscMetric(name, help string) metric {
	return newMetric("qdisc_"+name, help, "port", "kind", "band")
}

// qdiscMetrics has a metric for each key that a built-in discipline reports.
var qdiscMetrics = map[string]metric{
	"ce_mark":           qdiscMetric("ce_threshold_marks_total", "Packets marked for waiting longer than ce_threshold."),
	"denied_requests":   qdiscMetric("denied_requests_total", "Requests granted less than they asked for."),
	"drop_overlimit":    qdiscMetric("limit_drops_total", "Packets dropped at a limit."),
	"drop_overmemory":   qdiscMetric("memory_drops_total", "Packets dropped at memory_limit."),
	"dropped":           qdiscMetric("dropped_total", "Packets dropped early or at the limit."),
	"early":             qdiscMetric("early_drops_total", "Packets dropped as a signal of congestion."),
	"ecn_mark":          qdiscMetric("ecn_marks_total", "Packets marked as a signal of congestion."),
	"malformed_headers": qdiscMetric("malformed_headers_total", "Packets with a rate header that could not be read."),
	"matched":           qdiscMetric("matched_total", "Arrivals of the same flow as the packet drawn from the queue."),
	"new_flow_count":    qdiscMetric("new_flows_total", "Times that a queue joined the new flows."),
	"overlimits":        qdiscMetric("signals_total", "Signals of congestion, by mark or drop."),
	"phantom_mark":      qdiscMetric("phantom_marks_total", "Packets marked by the phantom queue."),
	"pkts_in":           qdiscMetric("in_packets_total", "Packets admitted."),
	"pkts_in_c":         qdiscMetric("classic_in_packets_total", "Packets admitted to the classic queue."),
	"pkts_in_l":         qdiscMetric("l4s_in_packets_total", "Packets admitted to the L4S queue."),
	"requests":          qdiscMetric("requests_total", "Requests for a rate that were answered."),
	"sent":              qdiscMetric("sent_packets_total", "Packets that a band sent."),
	"step_mark":         qdiscMetric("step_marks_total", "Packets marked at the step threshold."),
	"too_many_hops":     qdiscMetric("too_many_hops_total", "Requests with no room for another grant."),

	"active_flows":            qdiscMetric("active_flows", "Queues that take turns now."),
	"allocation_bps":          qdiscMetric("allocation_bytes_per_second", "The sum of the rates granted, A."),
	"avg_bytes":               qdiscMetric("average_bytes", "The averaged queue, if it counts bytes."),
	"avg_dq_rate_bytes_per_s": qdiscMetric("departure_bytes_per_second", "The rate that dq_rate_estimator measured."),
	"avg_packets":             qdiscMetric("average_packets", "The averaged queue, if it counts packets."),
	"capacity_bps":            qdiscMetric("capacity_bytes_per_second", "The rate to share out, C, as adapted."),
	"count":                   qdiscMetric("drop_level", "CoDel's count, whose root divides the interval."),
	"credit":                  qdiscMetric("credit", "The classic queue sends while this is positive."),
	"delay_c_ns":              qdiscMetric("classic_delay_seconds", "The age of the classic queue's first packet."),
	"delay_l_ns":              qdiscMetric("l4s_delay_seconds", "The age of the L4S queue's first packet."),
	"delay_ns":                qdiscMetric("delay_seconds", "The delay that the controller sees."),
	"demand_bps":              qdiscMetric("demand_bytes_per_second", "The sum of the rates asked for, D."),
	"drop_next_ns":            qdiscMetric("drop_next_seconds", "The time until the next signal, while dropping."),
	"dropping":                qdiscMetric("dropping", "1 in the dropping state, else 0."),
	"flows":                   qdiscMetric("flows", "Flows that hold a grant, N."),
	"lastcount":               qdiscMetric("last_drop_level", "CoDel's count when it last began to drop."),
	"ldelay_ns":               qdiscMetric("last_sojourn_seconds", "How long the last packet waited."),
	"least_urgent":            qdiscMetric("least_urgent_priority", "The largest priority that waits, if any does."),
	"maxpacket_bytes":         qdiscMetric("largest_packet_bytes", "The largest packet seen."),
	"maxq_packets":            qdiscMetric("peak_packets", "The longest that the queue has been."),
	"memory_used_bytes":       qdiscMetric("memory_used_bytes", "Bytes that count against its memory limit."),
	"most_urgent":             qdiscMetric("most_urgent_priority", "The smallest priority that waits, if any does."),
	"new_flows_len":           qdiscMetric("listed_new_flows", "Queues in the list of new flows."),
	"old_flows_len":           qdiscMetric("listed_old_flows", "Queues in the list of old flows."),
	"phantom_bytes":           qdiscMetric("phantom_bytes", "The length of the phantom queue."),
	"prob":                    qdiscMetric("probability_ratio", "The controller's probability; in dualpi2, before squaring or coupling."),
	"probability":             qdiscMetric("max_probability_ratio", "The probability at max, as adapted."),
}

// qdiscSynonyms has the keys under which tc's disciplines show one of those counters.
var qdiscSynonyms = map[string]string{"marked": "ecn_mark", "overlimit": "drop_overlimit", "pdrop": "drop_overlimit"}

// otherQdiscStat is untyped, as a user's own discipline does not say which of its numbers are counters.
var otherQdiscStat = metric{
	prometheus.NewDesc("weir_qdisc_stat", "Any other number of a discipline, as it reports it.", []string{"port", "kind", "band", "stat"}, nil),
	prometheus.UntypedValue,
}

type metrics chan<- prometheus.Metric

func (m metrics) collect(stats dataplane.Stats, config dataplane.Config) {
	m.add(configChanges, float64(stats.Changes))
	m.add(troubled, oneIf(stats.Troubled))
	m.add(bufferSize, float64(stats.Buffer.SizeBytes))
	m.add(bufferUsed, float64(stats.Buffer.UsedBytes))
	m.add(bufferPeak, float64(stats.Buffer.PeakBytes))
	m.add(poolSize, float64(stats.Pool.Frames))
	m.add(poolFree, float64(stats.Pool.FreeFrames))
	m.add(unlearned, float64(stats.Unlearned))
	for i, p := range stats.Ports {
		m.add(linkOverhead, float64(config.Ports[i].Overhead), p.Name)
		m.port(p)
		m.qdisc(p)
	}
}

func (m metrics) port(p dataplane.PortStats) {
	m.add(portUp, oneIf(!p.Down), p.Name)
	m.add(portCarrier, oneIf(!p.Down && !p.NoCarrier), p.Name)
	m.add(linkRate, float64(p.Rate)/8, p.Name)
	m.add(linkDelay, p.Delay.Seconds(), p.Name)
	m.add(rxPackets, float64(p.RxPackets), p.Name)
	m.add(rxBytes, float64(p.RxBytes), p.Name)
	m.add(floodCopies, float64(p.FloodCopies), p.Name)
	m.add(txPackets, float64(p.TxPackets), p.Name)
	m.add(txBytes, float64(p.TxBytes), p.Name)
	m.add(marks, float64(p.Marks), p.Name)
	for cause, n := range p.Drops {
		m.add(drops, float64(n), p.Name, cause)
	}
	m.add(backlogPackets, float64(p.BacklogPackets), p.Name)
	m.add(backlogBytes, float64(p.BacklogBytes), p.Name)
	m.add(inFlight, float64(p.InFlightPackets), p.Name)
	m.add(skipped, p.Skipped.Seconds(), p.Name)
	m.add(deviceStall, p.DeviceStall.Seconds(), p.Name)
	m.add(rxStall, p.RxStall.Seconds(), p.Name)
	m.add(rxStarved, float64(p.RxStarved), p.Name)
	m.add(latePackets, float64(p.LatePackets), p.Name)
	m.add(captureMissed, float64(p.CaptureMissed), p.Name)
	m.histogram(sojourn, p.Sojourn, p.Name)
	m.histogram(late, p.Late, p.Name)
}

// inBand matches the keys that prio makes of its bands' own.
var inBand = regexp.MustCompile(`^band(\d+)_(.+)$`)

func (m metrics) qdisc(p dataplane.PortStats) {
	kind, _, _ := strings.Cut(p.Qdisc, " ")
	m.add(portInfo, 1, p.Name, string(p.Driver), string(p.Mode), strconv.FormatBool(p.ZeroCopy), kind, p.Qdisc)
	type stat struct{ band, key string }
	values := map[stat]float64{} // summed, as a series that came twice would fail the scrape
	for key, value := range p.QdiscStats {
		var band string
		match := inBand.FindStringSubmatch(key)
		if match != nil {
			band, key = match[1], match[2]
		}
		values[stat{band, cmp.Or(qdiscSynonyms[key], key)}] += value
	}
	for s, value := range values {
		if known, ok := qdiscMetrics[s.key]; ok {
			m.add(known, inBaseUnit(s.key, value), p.Name, kind, s.band)
		} else {
			m.add(otherQdiscStat, value, p.Name, kind, s.band, s.key)
		}
	}
}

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

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (m metrics) add(of metric, value float64, labels ...string) {
	m <- prometheus.MustNewConstMetric(of.desc, of.valueType, value, labels...)
}

func (m metrics) histogram(of metric, d dataplane.Durations, labels ...string) {
	buckets := make(map[float64]uint64, len(d.Buckets))
	for bound, count := range d.Buckets {
		buckets[bound.Seconds()] = count
	}
	m <- prometheus.MustNewConstHistogram(of.desc, d.Count, d.SumSeconds, buckets, labels...)
}
