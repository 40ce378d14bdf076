package schedulers

import (
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// ranker gives a packet its number for pFabric.
type ranker struct {
	byHeader  bool
	plain     uint32
	malformed uint64
	sent      *sentBytes // for priority sent
}

func newRanker(s queues.Settings) ranker {
	r := ranker{byHeader: s.Text("priority") == "header", plain: uint32(s.Int("plain"))}
	if s.Text("priority") == "sent" {
		r.sent = &sentBytes{forget: s.Duration("forget")}
	}
	return r
}

func (r *ranker) rank(p *packet.Packet, now time.Duration) uint32 {
	switch {
	case r.sent != nil:
		return r.sent.add(p, now)
	case !r.byHeader:
		return uint32(p.TrafficClass() >> 2)
	}
	var h packet.RateHeader
	switch err := p.RateHeader(&h); {
	case err == nil:
		return h.Priority
	case err == packet.ErrBadRateHeader: //nolint:errorlint // errors.Is may allocate
		r.malformed++
	case findsNeighbours(p):
		return 0
	}
	return r.plain
}

// findsNeighbours reports whether p is not IP, or is IPv6's neighbour discovery: RFC 4861.
func findsNeighbours(p *packet.Packet) bool {
	const icmpV6, header, firstType, lastType = 58, 40, 133, 137
	ip := p.IP()
	return ip == nil || ip[0]>>4 == 6 && ip[6] == icmpV6 && len(ip) > header && firstType <= ip[header] && ip[header] <= lastType
}

// sentBytes counts each flow's bytes. A flow that finds its set full takes the
// place of the one that has been silent longest.
type sentBytes struct {
	forget time.Duration
	sets   [1 << 14][4]sentEntry
}

type sentEntry struct {
	tag, bytes uint32 // the set's number tells 14 more bits of the flow
	seen       time.Duration
}

// add counts p, and returns what its flow had sent before.
func (t *sentBytes) add(p *packet.Packet, now time.Duration) uint32 {
	set := &t.sets[p.Flow()%packet.Flow(len(t.sets))]
	tag := uint32(p.Flow() >> 32)
	e := &set[0]
	for i := range set {
		if set[i].tag == tag {
			e = &set[i]
			break
		}
		if set[i].bytes == 0 || e.bytes != 0 && set[i].seen < e.seen {
			e = &set[i]
		}
	}
	before := e.bytes
	if e.tag != tag || now-e.seen >= t.forget {
		before = 0
	}
	*e = sentEntry{tag, uint32(min(uint64(before)+uint64(p.Len()), math.MaxUint32)), now}
	return before
}
