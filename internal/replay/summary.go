package replay

import (
	"time"

	"github.com/weir-switch/weir/dataplane"
)

// Summary is the result of a replay. Its fields mean what they do in the API's statistics.
type Summary struct {
	Qdisc     string `json:"qdisc"`
	RxPackets uint64 `json:"rx_packets"`
	RxBytes   uint64 `json:"rx_bytes"`
	TxPackets uint64 `json:"tx_packets"`
	TxBytes   uint64 `json:"tx_bytes"`
	// Duration runs from the first arrival to the last departure.
	Duration   time.Duration       `json:"duration_ns"`
	Marks      uint64              `json:"marks"`
	Drops      map[string]uint64   `json:"drops"`
	PeakBytes  int                 `json:"peak_bytes"`
	Sojourn    dataplane.Durations `json:"sojourn_ns"`
	QdiscStats map[string]float64  `json:"qdisc_stats"`
}

func summarize(stats dataplane.Stats, duration time.Duration) Summary {
	exit, entry := stats.Ports[exitPort], stats.Ports[entryPort]
	for cause, n := range entry.Drops {
		exit.Drops[cause] += n
	}
	return Summary{
		Qdisc:      exit.Qdisc,
		RxPackets:  entry.RxPackets,
		RxBytes:    entry.RxBytes,
		TxPackets:  exit.TxPackets,
		TxBytes:    exit.TxBytes,
		Duration:   duration,
		Marks:      exit.Marks,
		Drops:      exit.Drops,
		PeakBytes:  stats.Buffer.PeakBytes,
		Sojourn:    exit.Sojourn,
		QdiscStats: exit.QdiscStats,
	}
}
