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
	// untracked is the number of entries in the table, and the index of the extra account that counts
	// the packets whose flow got no entry.
	untracked = flowSets * flowWays
)

// flowTable keeps statistics for the flows that leave a port, whatever its discipline. It is set-associative:
// a flow's hash picks a set of eight entries. A new flow may evict a forgotten or a small flow, but never
// one with packets waiting.
type flowTable struct {
	accounts [untracked + 1]flowAccount
	// tags has a word for each set, with one byte for each entry. A look-up compares all eight bytes at once,
	// and reads only the accounts whose tag matches.
	tags  [flowSets]uint64
	names [untracked]packet.FlowName
	turn  uint // rotates the choice of entries to compare for eviction
}

// flowAccount holds the statistics of one flow.
type flowAccount struct {
	flow                         packet.Flow
	packets, bytes, drops, marks uint64
	backlogPackets, backlogBytes int
	seen                         time.Duration // when its last packet arrived
}

// forgotten reports whether the entry was never used, or its flow has been silent for too long to be listed.
func (a *flowAccount) forgotten(now time.Duration) bool {
	return a.backlogPackets == 0 && (a.packets == 0 || now-a.seen > flowMemory)
}

// enter counts a packet that is offered to the queue.
func (t *flowTable) enter(p *packet.Packet, now time.Duration) {
	entry := t.find(p.Flow())
	if entry == untracked {
		entry = t.add(p, now)
	}
	p.Account = uint16(entry)
	a := &t.accounts[entry]
	length := p.Len()
	a.packets++
	a.bytes += uint64(length)
	a.backlogPackets++
	a.backlogBytes += length
	a.seen = now
}

// leave counts a packet that no longer waits.
func (t *flowTable) leave(p *packet.Packet) {
	a := &t.accounts[p.Account]
	a.backlogPackets--
	a.backlogBytes -= p.Len()
}

// find returns the index of a flow's account, or untracked.
func (t *flowTable) find(flow packet.Flow) int {
	for matches := t.matches(flow); matches != 0; matches &= matches - 1 {
		entry := entryOf(setOf(flow), bits.TrailingZeros64(matches)/8)
		if t.accounts[entry].flow == flow {
			return entry
		}
	}
	return untracked
}

// matches returns a word with the high bit set in each byte whose entry has the flow's tag.
// It may have other bytes' bits set too, which the comparison of the whole hash rules out.
func (t *flowTable) matches(flow packet.Flow) uint64 {
	const lowBits, highBits = 0x0101010101010101, 0x8080808080808080
	differences := t.tags[setOf(flow)] ^ (tagOf(flow) * lowBits)
	return (differences - lowBits) &^ differences & highBits
}

func setOf(flow packet.Flow) int { return int(flow % flowSets) }

// entryOf returns the index of one of a set's entries. The sets' first entries are the most used. They lie side by
// side, because at a stride of eight they would compete for an eighth of the processor's cache.
func entryOf(set, way int) int { return way*flowSets + set }

// tagOf returns one byte of a flow's hash. It is never 0, which is the tag of an entry that was never used.
func tagOf(flow packet.Flow) uint64 { return uint64(flow>>56) | 0x80 }

// add gives p's flow an entry in the set and returns its index, or returns untracked.
func (t *flowTable) add(p *packet.Packet, now time.Duration) int {
	set := setOf(p.Flow())
	// A set fills from its lowest tag upwards, so this is the first unused entry.
	way := flowWays - bits.LeadingZeros64(t.tags[set])/8
	if way == flowWays {
		// The set is full. Compare two of its eight entries, a different pair each time, and evict the
		// smaller flow. That finds a small flow without reading all eight.
		t.turn++
		distance := 1 + t.turn/flowWays%(flowWays-1)
		first := int(t.turn % flowWays)
		second := int((t.turn + distance) % flowWays)
		firstCost := t.accounts[entryOf(set, first)].evictionCost(now)
		secondCost := t.accounts[entryOf(set, second)].evictionCost(now)
		// When only one entry is eligible it may be a large flow, so evict it only if it is forgotten.
		if max(firstCost, secondCost) == neverEvict && min(firstCost, secondCost) > 0 {
			return untracked
		}
		way = first
		if secondCost < firstCost {
			way = second
		}
	}
	entry := entryOf(set, way)
	shift := 8 * way
	t.tags[set] = t.tags[set]&^(0xff<<shift) | tagOf(p.Flow())<<shift
	t.accounts[entry] = flowAccount{flow: p.Flow()}
	p.Describe(&t.names[entry])
	return entry
}

// neverEvict is the eviction cost of a flow with packets waiting, which still refer to its account.
const neverEvict = math.MaxUint64

// evictionCost ranks the candidates for eviction: forgotten flows first, and then the smallest.
func (a *flowAccount) evictionCost(now time.Duration) uint64 {
	switch {
	case a.backlogPackets > 0:
		return neverEvict
	case a.forgotten(now):
		return 0
	default:
		return a.bytes
	}
}
