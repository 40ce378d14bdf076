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
		Help: "A FIFO that grants rates to the hosts that ask in the rate header, first come, first served.",
		Rule: "The port counts flows N, their demand D and its grants A, and keeps nothing per flow. A request in the " +
			"[rate header](rate-header.md) is answered as it leaves the queue. It gives back this hop's last grant, and asks for r. " +
			"If more than r of the capacity C is left, it gets r + max(0, C − D) / N, and otherwise what is left; " +
			"but never less than `base` or more than `capacity`. With `tenure`, a flow whose last request was met is served " +
			"as long as C, or its moving average, covers all such flows. Without it, each dip in C comes out of whoever asks next, and an overload soon forgets who came first.\n\n" +
			"Every `interval`, C gains `alpha` times the rate that the link left unused, and loses `beta` times the rate that would drain " +
			"the interval's shortest queue in one interval. So the grants make room for traffic without the header, which may " +
			"push them down to `base`, and what a flow does not use goes to others. C exceeds `capacity` only by grants that went unused.\n\n" +
			"A grant that is not renewed is forgotten after one to two times `lease`. That also ends the effect of a lost, repeated or false request. " +
			"Keep `interval` at four round trips or more, and `lease` above the longest one: the port sees only its own delay.",
		Source: "Wilson et al., \"Better Never than Late\" (SIGCOMM 2011). The paper was not at hand: the grant rule is that of a " +
			"simulator which follows it, and the adaptation and its constants are recalled. Leases, tenure and the bounds on C are weir's own, and so is " +
			"taking the shortest queue, without which a single waiting packet would cost the link a seventh of its rate. " +
			"Microsoft was granted patents on D3 (US 9,077,670 and 9,509,620), whose status was not checked.",
		Departures: "tc has no such qdisc.",
		Params: []queues.Param{
			queues.Limit("1000p"),
			{Name: "capacity", Unit: queues.Rate, Auto: "the port's rate, or 10gbit", Min: "1kbit", Max: "4tbit", Help: "the rate to share out"},
			{Name: "base", Unit: queues.Rate, Auto: "capacity / 1000", Min: "1kbit", Max: "4tbit", Help: "the least grant"},
			{Name: "interval", Unit: queues.Time, Auto: "800us, longer in proportion below 1gbit, and 8 times the port's delay at least", Min: "10us", Max: "1000s", Help: "between changes of C"},
			{Name: "alpha", Unit: queues.Number, Default: "0.1", Min: "0", Max: "1", Help: "the gain on unused rate"},
			{Name: "beta", Unit: queues.Number, Default: "1", Min: "0", Max: "2", Help: "the gain on the queue; with both gains 0, C stays at capacity"},
			{Name: "tenure", Unit: queues.Flag, Default: "on", Help: "a flow whose request was met comes before those whose requests were not"},
			{Name: "lease", Unit: queues.Time, Auto: "100ms, or two intervals if longer", Min: "100us", Max: "2000s", Help: "how long a grant is booked without renewal"},
		},
		Derive: deriveD3,
		New:    newD3,
	})
}

const kbit = packet.RateUnit

func deriveD3(s queues.Settings) error {
	if err := s.Default("capacity", notation.FormatRate(min(max(cmp.Or(s.Link().Rate, 10e9), kbit), 4e12))); err != nil {
		return err
	}
	capacity := int64(s.Int("capacity"))
	// Four round trips, if the way back is as long as this link.
	interval := max(time.Duration(800e3*max(1, 1e9/float64(capacity))), min(8*s.Link().Delay, 1000*time.Second)).Round(time.Microsecond)
	if err := errors.Join(s.Default("base", notation.FormatRate(max(capacity/1000, kbit))), s.Default("interval", notation.FormatTime(interval))); err != nil {
		return err
	}
	if s.Int("base") > s.Int("capacity") {
		return &queues.ParamError{Param: "base", Err: errors.New("is over the capacity")}
	}
	return s.Default("lease", notation.FormatTime(max(100*time.Millisecond, 2*s.Duration("interval"))))
}

type d3 struct {
	env     *queues.Env
	waiting packet.List
	d3Settings
	books    ledger
	capacity adaptiveRate

	requests, denials, malformed, tooManyHops uint64
}

type d3Settings struct {
	limit      ecn.Threshold
	link       queues.Link
	base, most int64 // a grant's bounds, in kbit/s
	tenure     bool
}

func newD3(env *queues.Env, s queues.Settings) queues.Discipline {
	most := int64(s.Int("capacity") / kbit)
	return &d3{
		env:        env,
		d3Settings: d3Settings{limit: s.Threshold("limit"), link: s.Link(), base: int64(s.Int("base") / kbit), most: most, tenure: s.Bool("tenure")},
		books:      newLedger(s.Duration("lease"), env.Rand),
		capacity:   newAdaptiveRate(adaptation{float64(most), s.Float("alpha"), s.Float("beta"), s.Duration("interval")}),
	}
}

// advance does the periodic work that is due. It must come before the queue changes.
func (d *d3) advance(now time.Duration) {
	d.books.advance(now)
	if now >= d.capacity.next {
		d.capacity.adapt(now, d.books.total().granted, d.waiting.Bytes())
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

// Dequeue answers requests, so that one that is dropped here books nothing.
func (d *d3) Dequeue(now time.Duration) *packet.Packet {
	d.advance(now)
	p := d.waiting.PopFront()
	if p == nil {
		return nil
	}
	d.capacity.count(d.link.WireBytes(p.Len()), d.waiting.Bytes())
	var h packet.RateHeader
	switch err := p.RateHeader(&h); {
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

func (d *d3) answer(h *packet.RateHeader) packet.Grant {
	// No flow can use more than the link, so none is booked as wanting more.
	held := booking(min(int64(h.Previous), d.most), int64(h.Grants[h.Hops].Rate))
	known := d.books.giveBack(held, h.Grants[h.Hops].Lease)
	if h.Kind == packet.Release {
		return packet.Grant{}
	}
	others := d.books.total()
	capacity := int64(d.capacity.rate)
	desired := min(int64(h.Desired), d.most)
	grant := capacity - others.granted
	tenured := d.tenure && known && held.met > 0 && others.met+desired <= max(capacity, int64(d.capacity.steady))
	if grant > desired || tenured {
		grant = desired + max(capacity-others.demand-desired, 0)/(others.flows+1)
	}
	grant = min(max(grant, d.base), d.most)
	d.requests++
	if grant < desired {
		d.denials++
	}
	return packet.Grant{Rate: uint32(grant), Lease: d.books.book(booking(desired, grant))}
}

func (d *d3) Evict() *packet.Packet { return d.waiting.PopBack() }

func (d *d3) Retune(fresh queues.Discipline, now time.Duration) bool {
	next := fresh.(*d3)
	d.advance(now)
	d.d3Settings = next.d3Settings
	d.books.retune(next.books.lease, now)
	d.capacity.retune(next.capacity.adaptation, now)
	for d.limit.Exceeded(d.waiting.Len(), d.waiting.Bytes()) {
		d.env.Drop(d.Evict(), packet.DropLimit)
	}
	return true
}

func (d *d3) Report(now time.Duration, add func(string, float64)) {
	current := *d // looking must not change what happens
	current.advance(now)
	total := current.books.total()
	add("flows", float64(total.flows))
	add("demand_bps", float64(total.demand*kbit))
	add("allocation_bps", float64(total.granted*kbit))
	add("capacity_bps", float64(int64(current.capacity.rate)*kbit))
	add("requests", float64(d.requests))
	add("denied_requests", float64(d.denials))
	add("malformed_headers", float64(d.malformed))
	add("too_many_hops", float64(d.tooManyHops))
}
