package dataplane

import (
	"cmp"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

const (
	flowSets = 1024
	flowWays = 8
	// flowMemory is how long a silent flow is listed.
	flowMemory = time.Minute
	// untracked is the account of packets whose flow found no place.
	untracked = flowSets * flowWays
)

// flowTable keeps statistics for the flows that leave a port, whatever its
// discipline. A new flow takes the place of a forgotten one or else of the
// smallest, but never of one with packets waiting.
type flowTable struct {
	flows    [flowSets][flowWays]packet.Flow
	accounts [untracked + 1]flowAccount
	names    [untracked]packet.FlowName
}

type flowAccount struct {
	packets, bytes, drops, marks uint64
	backlogPackets, backlogBytes int
	seen                         time.Duration
}

func (a *flowAccount) forgotten(now time.Duration) bool {
	return a.backlogPackets == 0 && (a.packets == 0 || now-a.seen > flowMemory)
}

// enter counts a packet that is offered to the queue.
func (t *flowTable) enter(p *packet.Packet, now time.Duration) {
	p.Account = uint16(t.find(p, now))
	a := &t.accounts[p.Account]
	a.packets++
	a.bytes += uint64(p.Len())
	a.backlogPackets++
	a.backlogBytes += p.Len()
	a.seen = now
}

// leave counts a packet that no longer waits.
func (t *flowTable) leave(p *packet.Packet) {
	a := &t.accounts[p.Account]
	a.backlogPackets--
	a.backlogBytes -= p.Len()
}

func (t *flowTable) find(p *packet.Packet, now time.Duration) int32 {
	set := int32(p.Flow() % flowSets)
	for way, flow := range &t.flows[set] {
		if flow == p.Flow() {
			return set*flowWays + int32(way)
		}
	}
	place := int32(untracked)
	for i := set * flowWays; i < (set+1)*flowWays; i++ {
		a := &t.accounts[i]
		if a.forgotten(now) {
			place = i
			break
		}
		if a.backlogPackets == 0 && (place == untracked || a.bytes < t.accounts[place].bytes) {
			place = i
		}
	}
	if place != untracked {
		t.flows[set][place%flowWays], t.accounts[place] = p.Flow(), flowAccount{}
		p.Describe(&t.names[place])
	}
	return place
}

// FlowStats is what one flow has brought to a port's queue since it got its
// place in the port's table, which has about 8,000.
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
	flow  packet.Flow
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
		if a := &t.accounts[i]; !a.forgotten(now) {
			into = append(into, flowCopy{flowAccount: *a, flow: t.flows[i/flowWays][i%flowWays], name: t.names[i], idle: now - a.seen})
		}
	}
	return into
}
