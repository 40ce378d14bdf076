package control

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/weir-switch/weir/dataplane"
)

// Users' dashboards and alerts refer to these names, so none may change.
// docs/reference/prometheus.md is generated from them.
var (
	configChanges = newMetric("config_changes_total", "Changes of the configuration.")
	troubled      = newMetric("troubled", "1 if weir itself has affected the traffic in the last five seconds, else 0.")
	bufferSize    = newMetric("buffer_size_bytes", "Capacity of the shared buffer.")
	bufferUsed    = newMetric("buffer_used_bytes", "Bytes waiting in all queues.")
	bufferPeak    = newMetric("buffer_peak_bytes", "Most bytes that have waited at once.")
	poolSize      = newMetric("pool_frames", "Frames in the pool.")
	poolFree      = newMetric("pool_free_frames", "Frames not in use.")
	unlearned     = newMetric("unlearned_packets_total", "Packets whose source address did not fit in the MAC table.")

	portInfo = portMetric("port_info", "Always 1. The labels give the port's driver and discipline.",
		"driver", "xdp_mode", "zero_copy", "kind", "qdisc")
	portUp       = portMetric("port_up", "1 if the interface is up, 0 if it is down or gone.")
	portCarrier  = portMetric("port_carrier", "1 if the interface is up and has a carrier, else 0.")
	linkRate     = portMetric("link_rate_bytes_per_second", "Configured rate (the mean if it varies); 0 is unlimited.")
	linkDelay    = portMetric("link_delay_seconds", "Configured one-way delay.")
	linkOverhead = portMetric("link_overhead_bytes", "Bytes that the link adds to each packet's length.")

	rxPackets      = portMetric("rx_packets_total", "Packets received.")
	rxBytes        = portMetric("rx_bytes_total", "Bytes received, without FCS.")
	floodCopies    = portMetric("flood_copies_total", "Extra packets made by flooding this port's arrivals.")
	txPackets      = portMetric("tx_packets_total", "Packets sent.")
	txBytes        = portMetric("tx_bytes_total", "Bytes sent, without FCS.")
	joinedPackets  = portMetric("joined_packets_total", "Packets sent joined with others in a long segment.")
	paddingBytes   = portMetric("padding_bytes_total", "Bytes that the link added to pad short packets to 60.")
	marks          = portMetric("marks_total", "Packets marked CE.")
	drops          = portMetric("drops_total", "Packets dropped.", "cause")
	backlogPackets = portMetric("backlog_packets", "Queue length in packets.")
	backlogBytes   = portMetric("backlog_bytes", "Queue length in bytes.")
	inFlight       = portMetric("in_flight_packets", "Packets on the link and in its delay line.")
	sojourn        = portMetric("sojourn_seconds", "Time that packets waited in the queue.")
	skipped        = portMetric("skipped_seconds_total", "Link time lost to stalls of the forwarding thread.")
	deviceStall    = portMetric("device_stall_seconds_total", "Link time lost while the device took no packets.")
	rxStall        = portMetric("rx_stall_seconds_total", "Time that weir was stalled or behind while arrivals waited.")
	rxStarved      = portMetric("rx_starved_total", "Times that a card in zero-copy mode had no receive buffer.")
	late           = portMetric("late_seconds", "How long after their due time packets were sent.")
	latePackets    = portMetric("late_packets_total", "Packets sent more than about 1 ms late.")
	captureMissed  = portMetric("capture_missed_packets_total", "Packets left out of captures that were too slow.")
)

// metric is the declaration of one Prometheus metric.
type metric struct {
	name      string
	desc      *prometheus.Desc
	valueType prometheus.ValueType
}

// newMetric declares a counter if the name ends in _total, and otherwise a gauge.
// [scrape.addHistogram] ignores the type.
func newMetric(name, help string, labels ...string) metric {
	name = "weir_" + name
	valueType := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		valueType = prometheus.CounterValue
	}
	return metric{name: name, desc: prometheus.NewDesc(name, help, labels, nil), valueType: valueType}
}

// portMetric declares a metric whose first label is the port.
func portMetric(name, help string, moreLabels ...string) metric {
	labels := append([]string{"port"}, moreLabels...)
	return newMetric(name, help, labels...)
}

func (s *Server) metricsHandler() http.Handler {
	return promhttp.HandlerFor(s.metricsRegistry(), promhttp.HandlerOpts{ErrorLog: s.log, DisableCompression: true})
}

// metricsRegistry leaves out the Go runtime's collector, which stops the world and so stalls the forwarding thread.
func (s *Server) metricsRegistry() *prometheus.Registry {
	collect := func(out chan<- prometheus.Metric) { scrape(out).addSwitch(s.stats(), s.current().Engine()) }
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.CollectorFunc(collect))
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// scrape takes the values for one reply to Prometheus.
type scrape chan<- prometheus.Metric

func (s scrape) addSwitch(stats dataplane.Stats, config dataplane.Config) {
	s.add(configChanges, float64(stats.Changes))
	s.add(troubled, oneIf(stats.Troubled))
	s.add(bufferSize, float64(stats.Buffer.SizeBytes))
	s.add(bufferUsed, float64(stats.Buffer.UsedBytes))
	s.add(bufferPeak, float64(stats.Buffer.PeakBytes))
	s.add(poolSize, float64(stats.Pool.Frames))
	s.add(poolFree, float64(stats.Pool.FreeFrames))
	s.add(unlearned, float64(stats.Unlearned))
	for i, p := range stats.Ports {
		s.add(linkOverhead, float64(config.Ports[i].Overhead), p.Name)
		s.addPort(p)
		s.addQdisc(p)
	}
}

func (s scrape) addPort(p dataplane.PortStats) {
	s.add(portInfo, 1, p.Name, string(p.Driver), string(p.Mode), strconv.FormatBool(p.ZeroCopy), qdiscKind(p), p.Qdisc)
	s.add(portUp, oneIf(!p.Down), p.Name)
	s.add(portCarrier, oneIf(!p.Down && !p.NoCarrier), p.Name)
	s.add(linkRate, float64(p.Rate)/8, p.Name)
	s.add(linkDelay, p.Delay.Seconds(), p.Name)
	s.add(rxPackets, float64(p.RxPackets), p.Name)
	s.add(rxBytes, float64(p.RxBytes), p.Name)
	s.add(floodCopies, float64(p.FloodCopies), p.Name)
	s.add(txPackets, float64(p.TxPackets), p.Name)
	s.add(txBytes, float64(p.TxBytes), p.Name)
	s.add(joinedPackets, float64(p.JoinedPackets), p.Name)
	s.add(paddingBytes, float64(p.PaddingBytes), p.Name)
	s.add(marks, float64(p.Marks), p.Name)
	for cause, n := range p.Drops {
		s.add(drops, float64(n), p.Name, cause)
	}
	s.add(backlogPackets, float64(p.BacklogPackets), p.Name)
	s.add(backlogBytes, float64(p.BacklogBytes), p.Name)
	s.add(inFlight, float64(p.InFlightPackets), p.Name)
	s.add(skipped, p.Skipped.Seconds(), p.Name)
	s.add(deviceStall, p.DeviceStall.Seconds(), p.Name)
	s.add(rxStall, p.RxStall.Seconds(), p.Name)
	s.add(rxStarved, float64(p.RxStarved), p.Name)
	s.add(latePackets, float64(p.LatePackets), p.Name)
	s.add(captureMissed, float64(p.CaptureMissed), p.Name)
	s.addHistogram(sojourn, p.Sojourn, p.Name)
	s.addHistogram(late, p.Late, p.Name)
}

func (s scrape) add(m metric, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(m.desc, m.valueType, value, labels...)
}

func (s scrape) addHistogram(m metric, times dataplane.Durations, labels ...string) {
	buckets := make(map[float64]uint64, len(times.Buckets))
	for bound, count := range times.Buckets {
		buckets[bound.Seconds()] = count
	}
	s <- prometheus.MustNewConstHistogram(m.desc, times.Count, times.SumSeconds, buckets, labels...)
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
