package dataplane

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	macBits  = 14
	macSlots = 1 << macBits
	// macProbes bounds the cost of a look-up, however full the table is.
	macProbes = 16
	// maxPorts is the number of ports that an entry's 16 bits can tell apart.
	maxPorts = 1 << 16

	groupBit = 1 << 40 // set in multicast and broadcast addresses

	// refreshPeriod is how much sooner other threads may forget an address than the one that learned it.
	refreshPeriod = (1 << 19) * time.Nanosecond
)

// macTable remembers behind which port each address was last seen. It never
// evicts a live entry, so a flood of new addresses cannot push hosts out.
// Entries are not swept: one that has aged is ignored, and may be overwritten.
type macTable struct {
	slots      []macEntry
	multiplier uint64
	ageing     time.Duration
	unlearned  uint64 // frames whose source found no room
}

type macEntry struct {
	addressAndPort uint64 // the address above 16 bits of port, or 0 if the slot was never used
	seen           time.Duration
}

func newMACEntry(address uint64, port int, seen time.Duration) macEntry {
	return macEntry{addressAndPort: address<<16 | uint64(port), seen: seen}
}

func (e *macEntry) address() uint64 { return e.addressAndPort >> 16 }

func (e *macEntry) port() int { return int(uint16(e.addressAndPort)) }

func (t *macTable) init(seed uint64) {
	t.slots = make([]macEntry, macSlots+macProbes) // with spare slots, so that no window wraps around
	t.multiplier = rand.NewPCG(seed, 0).Uint64() | 1
}

// window returns the slots in which address may lie.
func (t *macTable) window(address uint64) *[macProbes]macEntry {
	hash := address * t.multiplier
	hash = (hash ^ hash>>32) * 0x9e3779b97f4a7c15 // so that consecutive addresses form no runs
	return (*[macProbes]macEntry)(t.slots[hash>>(64-macBits):])
}

// learn records that an address was seen on a port. It reports whether the tables of other threads need the entry too:
// that is so if the address is new or has moved, and otherwise once in each refreshPeriod.
func (t *macTable) learn(entry macEntry) (isNews bool) {
	address := entry.address()
	if address&groupBit != 0 || address == 0 || t.ageing == 0 {
		return false
	}
	slot := t.slotFor(address, entry.seen)
	if slot == nil {
		t.unlearned++
		return false
	}
	hasMoved := slot.addressAndPort != entry.addressAndPort
	isNews = hasMoved || slot.seen/refreshPeriod != entry.seen/refreshPeriod
	*slot = entry
	return isNews
}

// merge records what another thread has learned, unless this one has seen the address later.
func (t *macTable) merge(entry macEntry) {
	slot := t.slotFor(entry.address(), entry.seen)
	if slot == nil || slot.address() == entry.address() && slot.seen > entry.seen {
		return
	}
	*slot = entry
}

// slotFor returns the slot that holds an address, or else the first unused or aged one, or nil.
func (t *macTable) slotFor(address uint64, now time.Duration) (slot *macEntry) {
	window := t.window(address)
	for i := range window {
		e := &window[i]
		if e.address() == address {
			return e
		}
		unused := e.addressAndPort == 0
		if slot == nil && (unused || now-e.seen > t.ageing) {
			slot = e
		}
		if unused {
			break
		}
	}
	return slot
}

// forget ages out the addresses behind a port. It does not empty their slots, because a look-up stops at
// the first empty one.
func (t *macTable) forget(port int) {
	const longAgo = math.MinInt64 / 2
	for i := range t.slots {
		e := &t.slots[i]
		if e.port() == port {
			e.seen = longAgo
		}
	}
}

func (t *macTable) lookup(address uint64, now time.Duration) (port int, known bool) {
	window := t.window(address)
	for i := 0; i < len(window) && window[i].addressAndPort != 0; i++ {
		e := &window[i]
		if e.address() == address {
			return e.port(), now-e.seen <= t.ageing
		}
	}
	return 0, false
}
