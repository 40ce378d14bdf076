package schedulers

import (
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// ranker gives a packet its priority in pFabric: from the rate header, from the
// bytes that its flow has sent, or else from its DSCP.
type ranker struct {
	byHeader  bool
	plain     uint32 // the priority of a packet without a valid header
	malformed uint64
	sent      *sentBytes // nil unless the priority is the bytes sent
}

func newRanker(s queues.Settings) ranker {
	r := ranker{byHeader: s.Text("priority") == "header", plain: uint32(s.Int("plain"))}
	if s.Text("priority") == "sent" {
		r.sent = &sentBytes{forget: s.Duration("forget")}
	}
	return r
}

// ranksLike reports whether both rankers take their priorities from the same source.
func (r *ranker) ranksLike(other *ranker) bool {
	return r.byHeader == other.byHeader && r.plain == other.plain && (r.sent == nil) == (other.sent == nil)
}

func (r *ranker) priority(p *packet.Packet, now time.Duration) uint32 {
	switch {
	case r.sent != nil:
		return r.sent.add(p, now)
	case !r.byHeader:
		return uint32(p.TrafficClass() >> 2)
	}
	var h packet.RateHeader
	err := p.RateHeader(&h)
	switch {
	case err == nil:
		return h.Priority
	case err == packet.ErrBadRateHeader: //nolint:errorlint // errors.Is may allocate
		r.malformed++
	case resolvesAddresses(p):
		return 0
	}
	return r.plain
}

// resolvesAddresses reports whether hosts may need p to find each other. That is
// so if p is not IP, like ARP, or is IPv6 neighbour discovery (RFC 4861).
func resolvesAddresses(p *packet.Packet) bool {
	const (
		headerLength                 = 40
		icmpV6                       = 58
		routerSolicitation, redirect = 133, 137
	)
	ip := p.IP()
	if ip == nil {
		return true
	}
	isICMPv6 := ip[0]>>4 == 6 && ip[6] == icmpV6 && len(ip) > headerLength
	return isICMPv6 && routerSolicitation <= ip[headerLength] && ip[headerLength] <= redirect
}

// sentBytes counts each flow's bytes in a set-associative table. A new flow whose
// set is full evicts the flow that has been idle for longest.
type sentBytes struct {
	forget time.Duration
	sets   [1 << 14]sentSet
}

type sentSet [4]sentEntry

type sentEntry struct {
	tag   uint32 // the upper half of the flow's hash; its lowest bits choose the set
	bytes uint32 // 0 if the entry is unused
	seen  time.Duration
}

// add counts p, and returns the bytes that its flow had sent before.
func (t *sentBytes) add(p *packet.Packet, now time.Duration) uint32 {
	set := &t.sets[p.Flow()%packet.Flow(len(t.sets))]
	tag := uint32(p.Flow() >> 32)
	// A set fills from its last entry, so that is where most flows are.
	entry := &set[len(set)-1]
	if entry.tag != tag || entry.bytes == 0 {
		entry = set.find(tag)
	}
	before := entry.bytes
	if entry.tag != tag || now-entry.seen >= t.forget {
		before = 0
	}
	total := min(uint64(before)+uint64(p.Len()), math.MaxUint32)
	*entry = sentEntry{tag: tag, bytes: uint32(total), seen: now}
	return before
}

// find returns the entry with the tag, or else an unused one, or else the least recently used.
func (set *sentSet) find(tag uint32) *sentEntry {
	entry := &set[0]
	for i := range set {
		if set[i].tag == tag {
			return &set[i]
		}
		if set[i].bytes == 0 || entry.bytes != 0 && set[i].seen < entry.seen {
			entry = &set[i]
		}
	}
	return entry
}
