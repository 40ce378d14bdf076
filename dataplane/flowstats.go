package dataplane

import (
	"cmp"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// FlowStats is what one flow has brought to a port's queue since it got its
// place in the port's table, which has about 16,000.
type FlowStats struct {
	Flow           string        `json:"flow"`
	Packets        uint64        `json:"packets"`
	Bytes          uint64        `json:"bytes"`
	BacklogPackets int           `json:"backlog_packets"`
	BacklogBytes   int           `json:"backlog_bytes"`
	Drops          uint64        `json:"drops"`
	Marks          uint64        `json:"marks"`
	Idle           time.Duration `json:"idle_ns"`
	// QdiscStats is the state that the discipline keeps for it, if any.
	QdiscStats map[string]float64 `json:"qdisc_stats,omitempty"`
}

// flowCopy is one place of a table, copied out of the loop.
type flowCopy struct {
	flowAccount
	name  packet.FlowName
	idle  time.Duration
	qdisc readings
}

// Flows returns the n flows that have brought most bytes to a port, of those
// that wait there or came in the last minute.
func (s *Switch) Flows(port, n int) []FlowStats {
	s.control.Lock()
	defer s.control.Unlock()
	out := s.ports[port]
	// The loop does a little at a time, so that no packet waits for it all.
	const atOnce = 512
	var all []flowCopy
	part := make([]flowCopy, 0, atOnce)
	for from := 0; from < untracked; from += atOnce {
		s.inLoop(func() { part = out.flows.copy(part[:0], from, from+atOnce, s.now) })
		all = append(all, part...)
	}
	slices.SortStableFunc(all, func(a, b flowCopy) int { return cmp.Compare(b.bytes, a.bytes) })

	stats := []FlowStats{}
	for some := range slices.Chunk(all[:min(n, len(all))], atOnce/16) {
		s.inLoop(func() {
			for i := range some {
				out.queue.ReportFlow(some[i].flow, s.now, some[i].qdisc.add)
			}
		})
		for _, f := range some {
			stats = append(stats, FlowStats{
				Flow: f.name.String(), Packets: f.packets, Bytes: f.bytes, BacklogPackets: f.backlogPackets, BacklogBytes: f.backlogBytes,
				Drops: f.drops, Marks: f.marks, Idle: f.idle, QdiscStats: f.qdisc.toMap(),
			})
		}
	}
	return stats
}

func (t *flowTable) copy(into []flowCopy, from, to int, now time.Duration) []flowCopy {
	for i := from; i < to; i++ {
		a := &t.accounts[i]
		if !a.forgotten(now) {
			into = append(into, flowCopy{flowAccount: *a, name: t.names[i], idle: now - a.seen})
		}
	}
	return into
}
