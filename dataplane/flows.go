package dataplane

import (
	"math"
	"math/bits"
	"slices"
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
//
// The hash also picks one of the set's accounts as the flow's home. Most flows get that one, and are then found
// without a search of the set.
type flowTable struct {
	accounts [untracked + 1]flowAccount
	names    [untracked]packet.FlowName // of the accounts' flows
	sets     [flowSets]flowSet
	turn     uint // rotates the choice of entries to compare for eviction
}

// flowSet is eight entries, each with an account.
type flowSet struct {
	// tags has one byte for each entry. A search compares all eight bytes at once, and reads only the accounts
	// whose tag matches.
	tags     uint64
	accounts [flowWays]uint16 // indices in the table's accounts
}

func newFlowTable() *flowTable {
	t := new(flowTable)
	for account := range untracked {
		t.sets[account%flowSets].accounts[account/flowSets] = uint16(account)
	}
	return t
}

// homeOf returns the index of the account that a flow prefers, which belongs to the flow's set.
func homeOf(flow packet.Flow) uint16 { return uint16(flow % untracked) }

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
	p.Account = homeOf(p.Flow())
	a := &t.accounts[p.Account]
	if a.flow != p.Flow() || a.packets == 0 {
		p.Account = t.find(p, now)
		a = &t.accounts[p.Account]
	}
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

// find returns the index of the account for p's flow, and adds the flow if it is new.
func (t *flowTable) find(p *packet.Packet, now time.Duration) uint16 {
	const lowBits, highBits = 0x0101010101010101, 0x8080808080808080
	set := &t.sets[p.Flow()%flowSets]
	// A byte of differences is zero where the tag matches, and matches has the high bit of each such byte set.
	// It may have other bytes' bits set too, which the comparison of the whole hash rules out.
	differences := set.tags ^ (tagOf(p.Flow()) * lowBits)
	matches := (differences - lowBits) &^ differences & highBits
	for ; matches != 0; matches &= matches - 1 {
		account := set.accounts[bits.TrailingZeros64(matches)/8]
		if t.accounts[account].flow == p.Flow() {
			return account
		}
	}
	return t.add(p, set, now)
}

// tagOf returns one byte of a flow's hash. It is never 0, which is the tag of an entry that was never used.
func tagOf(flow packet.Flow) uint64 { return uint64(flow>>56) | 0x80 }

// add gives p's flow an entry in the set and returns the index of its account, or returns untracked.
func (t *flowTable) add(p *packet.Packet, set *flowSet, now time.Duration) uint16 {
	// A set fills from its lowest tag upwards, so this is the first unused entry.
	way := flowWays - bits.LeadingZeros64(set.tags)/8
	if way == flowWays {
		// The set is full. Compare two of its eight entries, a different pair each time, and evict the
		// smaller flow. That finds a small flow without reading all eight.
		t.turn++
		distance := 1 + t.turn/flowWays%(flowWays-1)
		first := int(t.turn % flowWays)
		second := int((t.turn + distance) % flowWays)
		firstCost := t.accounts[set.accounts[first]].evictionCost(now)
		secondCost := t.accounts[set.accounts[second]].evictionCost(now)
		// When only one entry is eligible it may be a large flow, so evict it only if it is forgotten.
		if max(firstCost, secondCost) == neverEvict && min(firstCost, secondCost) > 0 {
			return untracked
		}
		way = first
		if secondCost < firstCost {
			way = second
		}
	}
	home := homeOf(p.Flow())
	if t.accounts[home].forgotten(now) {
		t.trade(set, way, home)
	}
	account := set.accounts[way]
	shift := 8 * way
	set.tags = set.tags&^(0xff<<shift) | tagOf(p.Flow())<<shift
	t.accounts[account] = flowAccount{flow: p.Flow()}
	p.Describe(&t.names[account])
	return account
}

// trade gives a vacant entry the wanted account. The entry that had it moves, with its statistics, to the vacant
// entry's account. No waiting packet may refer to either.
func (t *flowTable) trade(set *flowSet, vacant int, wanted uint16) {
	holder := slices.Index(set.accounts[:], wanted)
	spare := set.accounts[vacant]
	t.accounts[spare] = t.accounts[wanted]
	t.names[spare] = t.names[wanted]
	set.accounts[holder], set.accounts[vacant] = spare, wanted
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
