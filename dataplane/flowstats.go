package dataplane

import (
	"cmp"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// FlowStats counts what one flow has offered to a port's queue since it got its entry in the port's
// flow table. The table has about 16,000 entries.
type FlowStats struct {
	Flow           string        `json:"flow"`
	Packets        uint64        `json:"packets"`
	Bytes          uint64        `json:"bytes"`
	BacklogPackets int           `json:"backlog_packets"`
	BacklogBytes   int           `json:"backlog_bytes"`
	Drops          uint64        `json:"drops"`
	Marks          uint64        `json:"marks"`
	Idle           time.Duration `json:"idle_ns"`
	// QdiscStats is the state that the discipline keeps for the flow, if any.
	QdiscStats map[string]float64 `json:"qdisc_stats,omitempty"`
}

// flowCopy is one entry of a flow table, copied out of the loop.
type flowCopy struct {
	flowAccount
	name  packet.FlowName
	idle  time.Duration
	qdisc readings
}

// Flows returns the n flows that have offered the most bytes to a port, among those that have packets
// waiting there or were seen in the last minute.
func (s *Switch) Flows(port, n int) []FlowStats {
	s.control.Lock()
	defer s.control.Unlock()
	out := s.ports[port]
	// The loop does only a little of the work between two rounds, so that no packet waits for all of it.
	const entriesAtOnce, reportsAtOnce = 512, 32
	var all []flowCopy
	part := make([]flowCopy, 0, entriesAtOnce)
	for from := 0; from < untracked; from += entriesAtOnce {
		s.inLoop(out.loop, func() {
			part = out.flows.appendCopies(part[:0], from, from+entriesAtOnce, out.loop.now)
		})
		all = append(all, part...)
	}
	slices.SortStableFunc(all, func(a, b flowCopy) int { return cmp.Compare(b.bytes, a.bytes) })
	largest := all[:min(n, len(all))]

	stats := []FlowStats{}
	for chunk := range slices.Chunk(largest, reportsAtOnce) {
		s.inLoop(out.loop, func() {
			for i := range chunk {
				out.queue.ReportFlow(chunk[i].flow, out.loop.now, chunk[i].qdisc.add)
			}
		})
		for _, flow := range chunk {
			stats = append(stats, flow.stats())
		}
	}
	return stats
}

func (f *flowCopy) stats() FlowStats {
	return FlowStats{
		Flow:           f.name.String(),
		Packets:        f.packets,
		Bytes:          f.bytes,
		BacklogPackets: f.backlogPackets,
		BacklogBytes:   f.backlogBytes,
		Drops:          f.drops,
		Marks:          f.marks,
		Idle:           f.idle,
		QdiscStats:     f.qdisc.toMap(),
	}
}

// appendCopies appends the flows in a range of entries, except the forgotten ones.
func (t *flowTable) appendCopies(into []flowCopy, from, to int, now time.Duration) []flowCopy {
	for i := from; i < to; i++ {
		account := t.sets[i/flowWays].accounts[i%flowWays]
		a := &t.accounts[account]
		if !a.forgotten(now) {
			into = append(into, flowCopy{flowAccount: *a, name: t.names[account], idle: now - a.seen})
		}
	}
	return into
}
