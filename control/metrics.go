package control

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/weir-switch/weir/dataplane"
)

func (s *Server) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	// The Go runtime's collector is left out: it stops the world, and the loop with it.
	registry.MustRegister(
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { metrics(out).collect(s.engine.Stats()) }),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorLog: s.log, DisableCompression: true})
}

func metric(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("weir_"+name, help, labels, nil)
}

var (
	bufferSize = metric("buffer_size_bytes", "Capacity of the shared buffer.")
	bufferUsed = metric("buffer_used_bytes", "Bytes waiting in all queues.")
	bufferPeak = metric("buffer_peak_bytes", "Most bytes that have waited at once.")
	poolSize   = metric("pool_frames", "Frames in the pool.")
	poolFree   = metric("pool_free_frames", "Frames without an owner.")
	unlearned  = metric("unlearned_packets_total", "Packets whose source address found no room in the MAC table.")

	rxPackets      = metric("rx_packets_total", "Packets received.", "port")
	rxBytes        = metric("rx_bytes_total", "Bytes received, without FCS.", "port")
	floodCopies    = metric("flood_copies_total", "Extra packets made by flooding this port's arrivals.", "port")
	txPackets      = metric("tx_packets_total", "Packets sent.", "port")
	txBytes        = metric("tx_bytes_total", "Bytes sent, without FCS.", "port")
	marks          = metric("marks_total", "Packets marked CE.", "port")
	drops          = metric("drops_total", "Packets dropped.", "port", "cause")
	backlogPackets = metric("backlog_packets", "Packets waiting in the queue.", "port")
	backlogBytes   = metric("backlog_bytes", "Bytes waiting in the queue.", "port")
	inFlight       = metric("in_flight_packets", "Packets on the link and in its delay line.", "port")
	sojourn        = metric("sojourn_seconds", "How long packets waited for the link.", "port")
	skipped        = metric("skipped_seconds_total", "Sending time that the link lost because the switch stood still.", "port")
	late           = metric("late_seconds", "How long after their due time packets were sent.", "port")
)

type metrics chan<- prometheus.Metric

func (m metrics) collect(stats dataplane.Stats) {
	m.gauge(bufferSize, stats.Buffer.SizeBytes)
	m.gauge(bufferUsed, stats.Buffer.UsedBytes)
	m.gauge(bufferPeak, stats.Buffer.PeakBytes)
	m.gauge(poolSize, stats.Pool.Frames)
	m.gauge(poolFree, stats.Pool.FreeFrames)
	m.counter(unlearned, stats.Unlearned)
	for _, p := range stats.Ports {
		m.counter(rxPackets, p.RxPackets, p.Name)
		m.counter(rxBytes, p.RxBytes, p.Name)
		m.counter(floodCopies, p.FloodCopies, p.Name)
		m.counter(txPackets, p.TxPackets, p.Name)
		m.counter(txBytes, p.TxBytes, p.Name)
		m.counter(marks, p.Marks, p.Name)
		for cause, n := range p.Drops {
			m.counter(drops, n, p.Name, cause)
		}
		m.gauge(backlogPackets, p.BacklogPackets, p.Name)
		m.gauge(backlogBytes, p.BacklogBytes, p.Name)
		m.gauge(inFlight, p.InFlightPackets, p.Name)
		m <- prometheus.MustNewConstMetric(skipped, prometheus.CounterValue, p.Skipped.Seconds(), p.Name)
		m.histogram(sojourn, p.Sojourn, p.Name)
		m.histogram(late, p.Late, p.Name)
	}
}

func (m metrics) gauge(desc *prometheus.Desc, value int, labels ...string) {
	m <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
}

func (m metrics) counter(desc *prometheus.Desc, value uint64, labels ...string) {
	m <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labels...)
}

func (m metrics) histogram(desc *prometheus.Desc, d dataplane.Durations, labels ...string) {
	buckets := make(map[float64]uint64, len(d.Buckets))
	for bound, count := range d.Buckets {
		buckets[bound.Seconds()] = count
	}
	m <- prometheus.MustNewConstHistogram(desc, d.Count, d.Sum.Seconds(), buckets, labels...)
}
