package dataplane

import (
	"math"
	"time"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// Stats is the state of a switch at one instant. Counters run from its start.
//
// Summed over the ports, RxPackets + FloodCopies = TxPackets + BacklogPackets +
// InFlightPackets + all Drops but rx_ring, which were never received.
type Stats struct {
	Uptime time.Duration `json:"uptime_ns"`
	// Changes counts how often a configuration has been applied since the first.
	Changes uint64      `json:"changes"`
	Buffer  BufferStats `json:"buffer"`
	Pool    PoolStats   `json:"pool"`
	// Unlearned counts frames whose source address the MAC table had no room for.
	Unlearned uint64      `json:"unlearned_packets"`
	Ports     []PortStats `json:"ports"`
	// Warnings is where the API says that the switch itself has affected the traffic.
	// Troubled is set while it has done so within the last five seconds.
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
// with a device are those of queues and links.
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
	// Down is set while its interface is down or gone.
	Down bool `json:"down"`
	// NoCarrier is set while its interface is up and has no link to the far end.
	NoCarrier bool `json:"no_carrier"`
	// Rate is its link's in bit/s, the mean of one that varies, or 0 for none.
	Rate  int64         `json:"rate_bps"`
	Delay time.Duration `json:"delay_ns"`

	RxPackets uint64 `json:"rx_packets"`
	RxBytes   uint64 `json:"rx_bytes"`
	// FloodCopies counts the extra packets that flooding made of its arrivals.
	FloodCopies uint64 `json:"flood_copies"`
	TxPackets   uint64 `json:"tx_packets"`
	TxBytes     uint64 `json:"tx_bytes"`
	Marks       uint64 `json:"marks"`
	// Drops has a key for every [packet.Cause].
	Drops map[string]uint64 `json:"drops"`

	BacklogPackets int `json:"backlog_packets"`
	BacklogBytes   int `json:"backlog_bytes"`
	// InFlightPackets have left the queue and not yet reached the device.
	InFlightPackets int `json:"in_flight_packets"`

	// Sojourn is how long packets waited for the link.
	Sojourn Durations `json:"sojourn_ns"`
	// Late is how long after their due time they were sent.
	Late Durations `json:"late_ns"`
	// LatePackets counts those that were over 2²⁰ ns late, which is about a millisecond.
	LatePackets uint64 `json:"late_packets"`
	// Skipped is the sending time that the link lost in stalls too long to make up for.
	Skipped time.Duration `json:"skipped_ns"`
	// DeviceStall is the sending time that a link with a rate lost while its device took no packets.
	DeviceStall time.Duration `json:"device_stall_ns"`
	// RxStall is the time, in stalls of over 10 ms, after which arrivals were found waiting to be read.
	RxStall time.Duration `json:"rx_stall_ns"`
	// RxStarved counts the times that a card in zero-copy mode found no frame to receive into.
	// Not every card counts the packets that it then loses.
	RxStarved uint64 `json:"rx_starved"`

	// CaptureMissed is where the API counts the packets that captures were too slow for. They were sent all the same.
	CaptureMissed uint64 `json:"capture_missed_packets"`

	// Qdisc is the discipline in force, as tc would spell it.
	Qdisc string `json:"qdisc"`
	// QdiscStats holds its own counters and state, which end with it.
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
	// Sum wraps around after 292 years' worth, which leaves the difference of two readings right.
	Sum time.Duration `json:"sum"`
	// SumSeconds is the same total, and does not wrap.
	SumSeconds float64 `json:"sum_s"`
	// Buckets counts the times up to each of a fixed set of bounds.
	Buckets map[time.Duration]uint64 `json:"-"`
}

func summarize(h *fast.Histogram) Durations {
	d := Durations{
		P50: h.Quantile(0.5), P99: h.Quantile(0.99), Max: h.Max(), Count: h.Count(),
		Sum: h.Sum(), SumSeconds: h.SumSeconds(), Buckets: map[time.Duration]uint64{},
	}
	for bound := time.Duration(1 << 10); bound <= 1<<33; bound *= 2 { // about 1 µs to 8.6 s
		d.Buckets[bound] = h.AtMost(bound)
	}
	return d
}

// snapshot is what the loop copies out. It is reused, so that the loop touches
// no fresh memory, and all the arithmetic is done elsewhere.
type snapshot struct {
	totals Stats
	ports  []portSnapshot
}

type portSnapshot struct {
	counters                 counters
	device                   ports.Counters
	packets, bytes, inFlight int
	sojourn, late            fast.Histogram
	qdisc                    readings
}

// readings collects what a discipline reports.
type readings []reading

type reading struct {
	name  string
	value float64
}

func (r *readings) add(name string, value float64) { *r = append(*r, reading{name, value}) }

func (r *readings) toMap() map[string]float64 {
	values := map[string]float64{}
	for _, v := range *r {
		if !math.IsNaN(v.value) && !math.IsInf(v.value, 0) { // JSON has no such numbers
			values[v.name] = v.value
		}
	}
	return values
}

// Stats returns the state of the switch between two rounds.
func (s *Switch) Stats() Stats {
	s.control.Lock()
	defer s.control.Unlock()
	snap := &s.control.snapshot
	s.inLoop(func() {
		for i, p := range s.ports {
			snap.ports[i].take(p, s.now)
		}
		snap.totals = Stats{
			Uptime: s.now, Changes: s.control.changes, Unlearned: s.macs.unlearned,
			Buffer: BufferStats{s.buffer.Size(), s.buffer.Used(), s.peak},
			Pool:   PoolStats{Frames: s.pool.Frames(), FreeFrames: s.pool.Free()},
		}
	})
	stats := snap.totals
	for i, p := range s.ports {
		stats.Ports = append(stats.Ports, snap.ports[i].stats(p))
		stats.Pool.DeviceFrames += snap.ports[i].device.Frames - snap.ports[i].device.TxPending // which count as in flight
	}
	return stats
}

func (snap *portSnapshot) take(p *port, now time.Duration) {
	snap.qdisc = snap.qdisc[:0]
	p.queue.Report(now, snap.qdisc.add)
	snap.counters = p.counters
	snap.device = p.deviceCounters()
	snap.packets = p.queue.Len()
	snap.bytes = p.queue.Bytes()
	snap.inFlight = p.link.line.len()
	snap.sojourn.CopyFrom(&p.sojourn)
	snap.late.CopyFrom(&p.late)
}

func (snap *portSnapshot) stats(p *port) PortStats {
	stats := PortStats{
		Name: p.info.Name, Driver: p.info.Driver, Mode: p.info.Mode, ZeroCopy: p.info.ZeroCopy, Down: p.info.Down,
		Rate: p.shape.Rate, Delay: p.shape.Delay, LatePackets: snap.late.Count() - snap.late.AtMost(1<<20),
		RxPackets: snap.counters.rxPackets, RxBytes: snap.counters.rxBytes, FloodCopies: snap.counters.floodCopies,
		TxPackets: snap.device.TxPackets, TxBytes: snap.device.TxBytes,
		Marks: snap.counters.marks, Drops: map[string]uint64{},
		BacklogPackets: snap.packets, BacklogBytes: snap.bytes, InFlightPackets: snap.inFlight + snap.device.TxPending,
		Sojourn: summarize(&snap.sojourn), Late: summarize(&snap.late), Skipped: snap.counters.skipped,
		Qdisc: p.settings.String(), QdiscStats: snap.qdisc.toMap(),
	}
	stats.NoCarrier = p.noCarrier
	stats.DeviceStall = snap.counters.deviceStall
	stats.RxStall = snap.counters.rxStall
	stats.RxStarved = snap.device.RxStarved
	drops := snap.counters.drops
	// A frame that was too long to take in did reach the port, and was not lost to overload.
	stats.RxPackets += snap.device.RxTooLong
	drops[packet.DropMTU] += snap.device.RxTooLong
	drops[packet.DropRxRing], drops[packet.DropTxDevice] = snap.device.RxMissed, snap.device.TxRefused
	for cause, n := range drops {
		stats.Drops[packet.Cause(cause).String()] = n
	}
	return stats
}
