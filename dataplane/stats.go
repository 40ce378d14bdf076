package dataplane

import (
	"time"

	"github.com/weir-switch/weir/ports"
)

// Stats is the state of a switch at one instant. Counters run from its start.
//
// Summed over the ports, RxPackets + FloodCopies = TxPackets + BacklogPackets +
// InFlightPackets + all Drops except rx_ring, whose packets were never received.
type Stats struct {
	Uptime time.Duration `json:"uptime_ns"`
	// Changes counts how often a configuration has been applied since the first.
	Changes uint64      `json:"changes"`
	Buffer  BufferStats `json:"buffer"`
	Pool    PoolStats   `json:"pool"`
	// Unlearned counts frames whose source address the MAC table had no room for.
	Unlearned uint64      `json:"unlearned_packets"`
	Ports     []PortStats `json:"ports"`
	// Warnings says how the switch itself has affected the traffic, and Troubled whether it has done so within
	// the last five seconds. The API fills both in.
	Warnings []string `json:"warnings,omitempty"`
	Troubled bool     `json:"troubled"`
}

// BufferStats is the use of the shared buffer.
type BufferStats struct {
	SizeBytes int `json:"size_bytes"`
	UsedBytes int `json:"used_bytes"`
	PeakBytes int `json:"peak_bytes"`
}

// PoolStats is the use of the frame pool. The frames that are neither free nor
// held by a device are in queues or on links.
type PoolStats struct {
	Frames       int `json:"frames"`
	FreeFrames   int `json:"free_frames"`
	DeviceFrames int `json:"device_frames"`
}

// PortStats is the state of one port.
type PortStats struct {
	Name     string       `json:"name"`
	Driver   ports.Driver `json:"driver"`
	Mode     ports.Mode   `json:"xdp_mode,omitempty"`
	ZeroCopy bool         `json:"zero_copy"`
	// Down is set while the port's interface is down or gone.
	Down bool `json:"down"`
	// NoCarrier is set while the interface is up and has no link to the far end.
	NoCarrier bool `json:"no_carrier"`
	// Rate is the link's rate in bit/s. It is the mean if the rate varies, and 0 if there is no limit.
	Rate  int64         `json:"rate_bps"`
	Delay time.Duration `json:"delay_ns"`

	RxPackets uint64 `json:"rx_packets"`
	RxBytes   uint64 `json:"rx_bytes"`
	// FloodCopies counts the extra packets that were made to flood this port's arrivals.
	FloodCopies uint64 `json:"flood_copies"`
	TxPackets   uint64 `json:"tx_packets"`
	TxBytes     uint64 `json:"tx_bytes"`
	// JoinedPackets counts those of TxPackets that the device was given joined with others in a long segment.
	JoinedPackets uint64 `json:"joined_packets"`
	// PaddingBytes is what the link added to bring short packets up to Ethernet's minimum of 60 bytes.
	// It took time on the link, but is not part of TxBytes. A link that follows a trace adds none.
	PaddingBytes uint64 `json:"padding_bytes"`
	Marks        uint64 `json:"marks"`
	// Drops has a key for every [packet.Cause].
	Drops map[string]uint64 `json:"drops"`

	BacklogPackets int `json:"backlog_packets"`
	BacklogBytes   int `json:"backlog_bytes"`
	// InFlightPackets have left the queue and not yet reached the device.
	InFlightPackets int `json:"in_flight_packets"`

	// Sojourn is how long packets waited for the link.
	Sojourn Durations `json:"sojourn_ns"`
	// Late is the transmit lateness: how long after their due time packets were sent.
	Late Durations `json:"late_ns"`
	// LatePackets counts the packets that were over 2²⁰ ns late, which is about a millisecond.
	LatePackets uint64 `json:"late_packets"`
	// Skipped is the sending time that the link lost in stalls too long to make up for.
	Skipped time.Duration `json:"skipped_ns"`
	// DeviceStall is the sending time that a link with a rate lost while its device took no packets.
	DeviceStall time.Duration `json:"device_stall_ns"`
	// RxStall is the total length of the stalls of over 10 ms after which packets were waiting to be received,
	// and of such times in which the loop never got to the end of the waiting packets.
	RxStall time.Duration `json:"rx_stall_ns"`
	// RxStarved counts the times that a card in zero-copy mode found no frame to receive into.
	// Not every card counts the packets that it then loses.
	RxStarved uint64 `json:"rx_starved"`

	// CaptureMissed counts the packets that were sent but that a capture was too slow for. The API fills it in.
	CaptureMissed uint64 `json:"capture_missed_packets"`

	// Qdisc is the discipline in force, as tc would spell it.
	Qdisc string `json:"qdisc"`
	// QdiscStats holds the discipline's own counters and state, which are lost when it is replaced.
	QdiscStats map[string]float64 `json:"qdisc_stats"`
}

// Dropped is the sum of all drops.
func (p PortStats) Dropped() (total uint64) {
	for _, n := range p.Drops {
		total += n
	}
	return total
}

// Durations is a distribution of times. The percentiles are within 1%.
type Durations struct {
	P50   time.Duration `json:"p50"`
	P99   time.Duration `json:"p99"`
	Max   time.Duration `json:"max"`
	Count uint64        `json:"count"`
	// Sum wraps around at 292 years. The difference between two readings is right all the same.
	Sum time.Duration `json:"sum"`
	// SumSeconds is the same total, and does not wrap.
	SumSeconds float64 `json:"sum_s"`
	// Buckets counts the times up to each of a fixed set of bounds.
	Buckets map[time.Duration]uint64 `json:"-"`
}
