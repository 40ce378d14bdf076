package dataplane

import (
	"math"
	"math/bits"
	"time"

	"github.com/weir-switch/weir/packet"
)

const (
	flowSets = 2048
	flowWays = 8
	// flowMemory is how long a silent flow is listed.
	flowMemory = time.Minute
	// untracked is the account of packets whose flow found no place.
	untracked = flowSets * flowWays
)

// flowTable keeps statistics for the flows that leave a port, whatever its
// discipline. A new flow takes the place of a forgotten or a small one,
// but never of one with packets waiting.
type flowTable struct {
	accounts [untracked + 1]flowAccount
	// tags has a byte of each place's flow, so that one word says where to look.
	tags  [flowSets]uint64
	names [untracked]packet.FlowName
	turn  uint
}

type flowAccount struct {
	flow                         packet.Flow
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

func (t *flowTable) find(p *packet.Packet, now time.Duration) int {
	const ones = 0x0101010101010101
	set := int(p.Flow() % flowSets)
	differs := t.tags[set] ^ tagOf(p.Flow())*ones
	for zeros := (differs - ones) &^ differs & (ones << 7); zeros != 0; zeros &= zeros - 1 {
		place := set*flowWays + bits.TrailingZeros64(zeros)/8
		if t.accounts[place].flow == p.Flow() {
			return place
		}
	}
	return t.add(p, set, now)
}

// tagOf is never 0, which is the tag of a place that was never used.
func tagOf(flow packet.Flow) uint64 { return uint64(flow>>56) | 0x80 }

func (t *flowTable) add(p *packet.Packet, set int, now time.Duration) int {
	way := flowWays - bits.LeadingZeros64(t.tags[set])/8 // the first unused
	if way == flowWays {
		// Weighing two places by turns finds a small flow without reading all eight.
		t.turn++
		first := int(t.turn % flowWays)
		second := int((t.turn + 1 + t.turn/flowWays%(flowWays-1)) % flowWays)
		a := t.accounts[set*flowWays+first].worth(now)
		b := t.accounts[set*flowWays+second].worth(now)
		if max(a, b) == math.MaxUint64 && min(a, b) > 0 { // or a large flow could lose its place for want of a rival
			return untracked
		}
		way = first
		if b < a {
			way = second
		}
	}
	place := set*flowWays + way
	t.tags[set] = t.tags[set]&^(0xff<<(8*way)) | tagOf(p.Flow())<<(8*way)
	t.accounts[place] = flowAccount{flow: p.Flow()}
	p.Describe(&t.names[place])
	return place
}

// worth is how much it would be missed.
func (a *flowAccount) worth(now time.Duration) uint64 {
	switch {
	case a.backlogPackets > 0:
		return math.MaxUint64
	case a.forgotten(now):
		return 0
	default:
		return a.bytes
	}
}
