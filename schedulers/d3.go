package schedulers

import (
	"cmp"
	"errors"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "d3",
		Help: "A FIFO that grants the rates that hosts request, first come, first served.",
		Rule: "The port keeps only totals: N flows, their demand D, and their grants. A request in the " +
			"[rate header](rate-header.md) returns its last grant and asks for a rate r, and is answered at " +
			"dequeue. If more than r of the capacity C is left, it gets r + max(0, C − D) / N, and otherwise what " +
			"is left, always between `base` and `capacity`. With `tenure`, satisfied flows stay satisfied while C " +
			"or its moving average covers them all. Without it, a dip in C hits whichever flow asks next.\n\n" +
			"Every `interval`, C gains `alpha` times the link's unused rate, and loses `beta` times the rate that " +
			"would drain the interval's shortest queue in one interval. Grants thus yield to traffic without the " +
			"header. C exceeds `capacity` only by unused grants.\n\n" +
			"A grant expires after one to two leases, which also undoes lost, repeated or false requests. " +
			"The port knows only its own delay, so keep `interval` at four RTTs or more, and `lease` above the " +
			"longest RTT.",
		Source: `Wilson et al., "Better Never than Late" (SIGCOMM 2011), but not checked against the paper: ` +
			"the grant rule follows a simulator of D3, and the adaptation and its constants are from memory. " +
			"Leases, tenure and the bounds on C are weir's own. So is using the shortest queue, without which one " +
			"waiting packet would cost a seventh of the rate. " +
			"The status of Microsoft's patents on D3 (US 9,077,670 and 9,509,620) was not checked.",
		Departures: "tc has no such qdisc.",
		Params: []queues.Param{
			queues.Limit("1000p"),
			{
				Name: "capacity", Unit: queues.Rate, Auto: "the port's rate, else 10gbit", Min: "1kbit", Max: "4tbit",
				Help: "the rate to share",
			},
			{
				Name: "base", Unit: queues.Rate, Auto: "capacity / 1000", Min: "1kbit", Max: "4tbit",
				Help: "the smallest grant",
			},
			{
				Name: "interval", Unit: queues.Time, Min: "10us", Max: "1000s",
				Auto: "max(800us, 800us × 1gbit / capacity, 8 × the port's delay)",
				Help: "the update period of C",
			},
			{Name: "alpha", Unit: queues.Number, Default: "0.1", Min: "0", Max: "1", Help: "the gain on unused rate"},
			{
				Name: "beta", Unit: queues.Number, Default: "1", Min: "0", Max: "2",
				Help: "the gain on the queue; with both gains 0, C is fixed",
			},
			{Name: "tenure", Unit: queues.Flag, Default: "on", Help: "serve satisfied flows first"},
			{
				Name: "lease", Unit: queues.Time, Auto: "max(100ms, 2 × interval)", Min: "100us", Max: "2000s",
				Help: "how long a grant lasts without renewal",
			},
		},
		Derive: deriveD3,
		New:    newD3,
	})
}

// kbit is the unit of the rates in the rate header, in bit/s.
const kbit = packet.RateUnit

func deriveD3(s queues.Settings) error {
	linkRate := cmp.Or(s.Link().Rate, 10e9)
	if err := s.Default("capacity", notation.FormatRate(min(max(linkRate, kbit), 4e12))); err != nil {
		return err
	}
	capacity := int64(s.Int("capacity"))
	err := errors.Join(
		s.Default("base", notation.FormatRate(max(capacity/1000, kbit))),
		s.Default("interval", notation.FormatTime(defaultD3Interval(capacity, s.Link().Delay))),
	)
	if err != nil {
		return err
	}
	if s.Int("base") > s.Int("capacity") {
		return paramErrorf("base", "is over the capacity")
	}
	lease := max(100*time.Millisecond, 2*s.Duration("interval"))
	return s.Default("lease", notation.FormatTime(lease))
}

// defaultD3Interval is 800 µs from 1 Gbit/s up, and longer in proportion on a slower
// link. It is also at least four round trips, if the way back has the same delay.
func defaultD3Interval(capacity int64, delay time.Duration) time.Duration {
	slowdown := max(1e9/float64(capacity), 1)
	forRate := time.Duration(float64(800*time.Microsecond) * slowdown)
	forDelay := min(8*delay, 1000*time.Second)
	return max(forRate, forDelay).Round(time.Microsecond)
}

// d3 is a FIFO with D3's rate allocator. It keeps no state for each flow,
// because each request carries the flow's previous demand and grant.
type d3 struct {
	env     *queues.Env
	waiting packet.List
	d3Config
	ledger   ledger
	capacity adaptiveRate

	requests, denials, malformed, tooManyHops uint64
}

type d3Config struct {
	limit              ecn.Threshold
	link               queues.Link
	minGrant, maxGrant int64 // in kbit/s
	tenure             bool
}

func newD3(env *queues.Env, s queues.Settings) queues.Discipline {
	config := d3Config{
		limit:    s.Threshold("limit"),
		link:     s.Link(),
		minGrant: int64(s.Int("base") / kbit),
		maxGrant: int64(s.Int("capacity") / kbit),
		tenure:   s.Bool("tenure"),
	}
	capacity := newAdaptiveRate(adaptation{
		link:     float64(config.maxGrant),
		alpha:    s.Float("alpha"),
		beta:     s.Float("beta"),
		interval: s.Duration("interval"),
	})
	return &d3{env: env, d3Config: config, ledger: newLedger(s.Duration("lease"), env.Rand), capacity: capacity}
}

// advance does the periodic work that is due. Call it before changing the queue.
func (d *d3) advance(now time.Duration) {
	d.ledger.advance(now)
	if now >= d.capacity.next {
		d.capacity.adapt(now, d.ledger.total().granted, d.waiting.Bytes())
	}
}

func (d *d3) Enqueue(p *packet.Packet, now time.Duration) {
	d.advance(now)
	d.capacity.offered += d.link.WireBytes(p.Len())
	if d.limit.Exceeded(d.waiting.Len()+1, d.waiting.Bytes()+p.Len()) {
		d.env.Drop(p, packet.DropLimit)
		return
	}
	d.waiting.PushBack(p)
}

// Dequeue answers the request in a departing packet. Answering on arrival would
// reserve a rate for a request that might still be dropped.
func (d *d3) Dequeue(now time.Duration) *packet.Packet {
	d.advance(now)
	p := d.waiting.PopFront()
	if p == nil {
		return nil
	}
	d.capacity.countDeparture(d.link.WireBytes(p.Len()), d.waiting.Bytes())
	var h packet.RateHeader
	err := p.RateHeader(&h)
	switch {
	case err != nil:
		if err == packet.ErrBadRateHeader { //nolint:errorlint // errors.Is may allocate
			d.malformed++
		}
	case h.Kind == packet.NoRequest:
	case h.Hops == packet.MaxHops:
		d.tooManyHops++
	default:
		p.Answer(d.answer(&h))
	}
	return p
}

// answer takes back the flow's previous grant at this hop, and makes a new one.
func (d *d3) answer(h *packet.RateHeader) packet.Grant {
	// No flow can use more than the link, so a larger demand counts as the link's rate.
	previous := totalsOfFlow(min(int64(h.Previous), d.maxGrant), int64(h.Grants[h.Hops].Rate))
	leaseValid := d.ledger.release(previous, h.Grants[h.Hops].Lease)
	if h.Kind == packet.Release {
		return packet.Grant{}
	}
	desired := min(int64(h.Desired), d.maxGrant)
	others := d.ledger.total()
	capacity := int64(d.capacity.rate)

	left := capacity - others.granted
	wasSatisfied := leaseValid && previous.satisfied > 0
	tenured := d.tenure && wasSatisfied && others.satisfied+desired <= max(capacity, int64(d.capacity.average))
	grant := left
	if left > desired || tenured {
		fairShare := max(capacity-others.demand-desired, 0) / (others.flows + 1)
		grant = desired + fairShare
	}
	grant = min(max(grant, d.minGrant), d.maxGrant)

	d.requests++
	if grant < desired {
		d.denials++
	}
	lease := d.ledger.reserve(totalsOfFlow(desired, grant))
	return packet.Grant{Rate: uint32(grant), Lease: lease}
}

func (d *d3) Evict() *packet.Packet { return d.waiting.PopBack() }

func (d *d3) Retune(fresh queues.Discipline, now time.Duration) bool {
	next := fresh.(*d3)
	d.advance(now)
	d.d3Config = next.d3Config
	d.ledger.retune(next.ledger.lease, now)
	d.capacity.retune(next.capacity.adaptation, now)
	for d.limit.Exceeded(d.waiting.Len(), d.waiting.Bytes()) {
		d.env.Drop(d.Evict(), packet.DropLimit)
	}
	return true
}

func (d *d3) Report(now time.Duration, add func(string, float64)) {
	current := *d // advance a copy, so that reading the counters cannot change the results
	current.advance(now)
	total := current.ledger.total()
	add("flows", float64(total.flows))
	add("demand_bps", float64(total.demand*kbit))
	add("allocation_bps", float64(total.granted*kbit))
	add("capacity_bps", float64(int64(current.capacity.rate)*kbit))
	add("requests", float64(d.requests))
	add("denied_requests", float64(d.denials))
	add("malformed_headers", float64(d.malformed))
	add("too_many_hops", float64(d.tooManyHops))
}
