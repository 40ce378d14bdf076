package dataplane

import (
	"math"
	"time"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// lateThreshold is the lateness above which a packet counts in [PortStats.LatePackets].
const lateThreshold = (1 << 20) * time.Nanosecond

// snapshot is the raw state that the loop copies out for [Switch.Stats], which does the arithmetic outside
// the loop. It is reused, so that the loop touches no fresh memory.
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

// Stats returns the state of the switch between two rounds.
func (s *Switch) Stats() Stats {
	s.control.Lock()
	defer s.control.Unlock()
	snap := &s.control.snapshot
	s.inAllLoops(func() { snap.take(s) })
	stats := snap.totals
	for i, p := range s.ports {
		stats.Ports = append(stats.Ports, snap.ports[i].stats(p))
		// The packets that a device has yet to send count as in flight, and not among its frames.
		device := snap.ports[i].device
		stats.Pool.DeviceFrames += device.Frames - device.TxPending
	}
	return stats
}

func (snap *snapshot) take(s *Switch) {
	first := s.loops[0]
	totals := &snap.totals
	*totals = Stats{
		Uptime:  s.Now(),
		Changes: s.control.changes,
		Buffer:  BufferStats{SizeBytes: first.buffer.Size()},
		Pool:    PoolStats{Frames: first.pool.Frames(), FreeFrames: first.pool.Spare()},
	}
	for i, p := range s.ports {
		snap.ports[i].take(p, p.loop.now)
		totals.Buffer.UsedBytes += p.queue.Bytes()
	}
	// Reading a device's counters may free frames, so the pools are read last.
	for _, l := range s.loops {
		totals.Unlearned += l.macs.unlearned
		totals.Pool.FreeFrames += l.pool.Free()
		totals.Buffer.PeakBytes = max(totals.Buffer.PeakBytes, totals.Buffer.UsedBytes, l.peak)
	}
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

// stats runs outside the loop, so it reads only the fields of p that change under the control lock.
func (snap *portSnapshot) stats(p *port) PortStats {
	return PortStats{
		Name:      p.info.Name,
		Driver:    p.info.Driver,
		Mode:      p.info.Mode,
		ZeroCopy:  p.info.ZeroCopy,
		Down:      p.info.Down,
		NoCarrier: p.noCarrier,
		Rate:      p.shape.Rate,
		Delay:     p.shape.Delay,

		// A frame that was too long to receive did reach the port, so it counts as received and then dropped.
		RxPackets:     snap.counters.rxPackets + snap.device.RxTooLong,
		RxBytes:       snap.counters.rxBytes,
		FloodCopies:   snap.counters.floodCopies,
		TxPackets:     snap.device.TxPackets,
		TxBytes:       snap.device.TxBytes,
		JoinedPackets: snap.device.TxJoined,
		PaddingBytes:  snap.counters.paddingBytes,
		Marks:         snap.counters.marks,
		Drops:         snap.drops(),

		BacklogPackets:  snap.packets,
		BacklogBytes:    snap.bytes,
		InFlightPackets: snap.inFlight + snap.device.TxPending,

		Sojourn:     summarize(&snap.sojourn),
		Late:        summarize(&snap.late),
		LatePackets: snap.late.Count() - snap.late.AtMost(lateThreshold),
		Skipped:     snap.counters.skipped,
		DeviceStall: snap.counters.deviceStall,
		RxStall:     snap.counters.rxStall,
		RxStarved:   snap.device.RxStarved,

		Qdisc:      p.settings.String(),
		QdiscStats: snap.qdisc.toMap(),
	}
}

// drops returns the drops that the loop and the device have counted, by the name of their cause.
func (snap *portSnapshot) drops() map[string]uint64 {
	counts := snap.counters.drops
	counts[packet.DropMTU] += snap.device.RxTooLong
	counts[packet.DropRxRing] = snap.device.RxMissed
	counts[packet.DropTxDevice] = snap.device.TxRefused
	byName := map[string]uint64{}
	for cause, n := range counts {
		byName[packet.Cause(cause).String()] = n
	}
	return byName
}

func summarize(h *fast.Histogram) Durations {
	buckets := map[time.Duration]uint64{}
	for bound := time.Duration(1 << 10); bound <= 1<<33; bound *= 2 { // about 1 µs to 8.6 s
		buckets[bound] = h.AtMost(bound)
	}
	return Durations{
		P50:        h.Quantile(0.5),
		P99:        h.Quantile(0.99),
		Max:        h.Max(),
		Count:      h.Count(),
		Sum:        h.Sum(),
		SumSeconds: h.SumSeconds(),
		Buckets:    buckets,
	}
}

// readings collects the named values that a discipline reports.
type readings []reading

type reading struct {
	name  string
	value float64
}

func (r *readings) add(name string, value float64) { *r = append(*r, reading{name, value}) }

// toMap leaves out NaN and the infinities, which JSON cannot represent.
func (r *readings) toMap() map[string]float64 {
	values := map[string]float64{}
	for _, v := range *r {
		if !math.IsNaN(v.value) && !math.IsInf(v.value, 0) {
			values[v.name] = v.value
		}
	}
	return values
}
