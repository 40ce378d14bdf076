package schedulers

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "dualpi2",
		Help: "L4S: a shallow queue for scalable flows, coupled to a deep one for classic flows.",
		Rule: "ECT(1) and CE go to queue L, and the rest to the classic queue. A controller steers p from the older head's age. Classic " +
			"packets are signalled with p², and L packets marked with `coupling_factor`·p and always above `step_thresh`. " +
			"Once that product exceeds 1, both queues drop with p². L goes first, except for `classic_protection` percent of the bytes.",
		Source: "RFC 9332, with Linux's step in place of the ramp, and Linux's defaults.",
		Departures: "`alpha` and `beta` are not rounded to 256ths, and memory is counted in frame bytes. " +
			"A gain or time that contradicts `max_rtt` or `typical_rtt` is refused. Queues see only wire-sized packets.",
		Lacks: []string{"no_split_gso"},
		Params: []queues.Param{
			queues.Limit("10000p"),
			{
				Name: "memlimit", Unit: queues.Size, Auto: "twice limit in full frames", Min: "1B", Max: "4GiB", Limits: true,
				Help: "the most bytes that may wait",
			},
			{Name: "target", Unit: queues.Time, Auto: "15ms, or typical_rtt", Min: "1us", Max: "60s", Onset: true, Help: "the classic queue's delay to hold"},
			{Name: "tupdate", Unit: queues.Time, Auto: "16ms, or the lesser of typical_rtt and max_rtt / 3", Min: "10us", Max: "60s", Help: "the time between updates"},
			{Name: "alpha", Unit: queues.Number, Auto: "0.16, or 0.1 × tupdate / max_rtt²", Min: "0", Max: "1e6", Help: "the integral gain, in hertz"},
			{Name: "beta", Unit: queues.Number, Auto: "3.2, or 0.3 / max_rtt", Min: "0", Max: "1e6", Help: "the proportional gain, in hertz"},
			{Name: "max_rtt", Unit: queues.Time, Auto: "6 × typical_rtt, if that is given", Min: "60us", Max: "60s", Help: "the longest RTT to tune for"},
			{Name: "typical_rtt", Unit: queues.Time, Auto: "max_rtt / 6, if that is given", Min: "10us", Max: "10s", Help: "the usual RTT to tune for"},
			{Name: "coupling_factor", Unit: queues.Count, Default: "2", Min: "1", Max: "255", Help: "L's marking probability over p"},
			{Name: "step_thresh", Unit: queues.Sojourn, Default: "1ms", Min: "0", Help: "mark an L packet that waited longer, or leaves more behind"},
			{
				Name: "min_qlen_step", Unit: queues.Count, Suffix: "p", Default: "0", Min: "0", Max: "1048576",
				Help: "the step spares a packet that found fewer in L",
			},
			{
				Name: "classic_protection", Unit: queues.Count, Suffix: "%", Default: "10", Min: "0", Max: "100",
				Help: "the percentage of bytes kept for the classic queue",
			},
			{Name: "any_ect", Off: "l4s_ect", Unit: queues.Flag, Default: "off", Help: "send ECT(0) to L too, as Linux's DCTCP needs"},
			{Name: "drop_on_overload", Off: "overflow", Unit: queues.Flag, Default: "on", Help: "drop in overload; or else cap p and let the queue grow"},
			{Name: "drop_enqueue", Off: "drop_dequeue", Unit: queues.Flag, Default: "off", Help: "apply p to arrivals and not to departures"},
			{Name: "split_gso", Unit: queues.Flag, Default: "on", Help: "always so, and cannot be turned off"},
		},
		Derive: deriveDualPI2,
		New:    newDualPI2,
	})
}

func deriveDualPI2(s queues.Settings) error {
	if !s.Bool("split_gso") {
		return &queues.ParamError{Param: "split_gso", Err: errors.New("cannot be turned off")}
	}
	if s.Has("max_rtt") || s.Has("typical_rtt") {
		if err := tuneToRTT(s); err != nil {
			return err
		}
	}
	memory := 2 * max(1, int64(s.Threshold("limit").Fit(queues.MTU))) * queues.MTU
	return cmp.Or(s.Default("memlimit", notation.FormatSize(min(memory, 4<<30))),
		s.Default("target", "15ms"), s.Default("tupdate", "16ms"), s.Default("alpha", "0.16"), s.Default("beta", "3.2"))
}

func tuneToRTT(s queues.Settings) error {
	if err := cmp.Or(
		s.Default("max_rtt", notation.FormatTime(6*s.Duration("typical_rtt"))),
		s.Default("typical_rtt", notation.FormatTime(s.Duration("max_rtt")/6)),
	); err != nil {
		return err
	}
	typical := s.Duration("typical_rtt")
	longest := s.Duration("max_rtt")
	if typical > longest {
		return &queues.ParamError{Param: "typical_rtt", Err: fmt.Errorf("is above max_rtt (allowed: up to %s)", notation.FormatTime(longest))}
	}
	update := min(typical, longest/3)
	return cmp.Or(
		s.Imply("target", notation.FormatTime(typical), "typical_rtt"),
		s.Imply("tupdate", notation.FormatTime(update), "max_rtt"),
		s.Imply("alpha", fmt.Sprintf("%.6g", 0.1*update.Seconds()/longest.Seconds()/longest.Seconds()), "max_rtt"),
		s.Imply("beta", fmt.Sprintf("%.6g", 0.3/longest.Seconds()), "max_rtt"),
	)
}

type dualPI2 struct {
	dualConfig
	env        *queues.Env
	l, classic packet.List
	credit     int // the classic queue sends while it is positive

	updates   fast.Ticker
	p         float64
	lastDelay time.Duration

	inL, inClassic, marks, stepMarks uint64
	longest                          int
}

type dualConfig struct {
	limit, memoryLimit    ecn.Threshold
	fullFrame             int
	target                time.Duration
	alpha, beta, coupling float64
	stepTime              time.Duration // or negative, for stepLength
	stepLength            ecn.Threshold
	stepFloor, protection int
	lMask                 ecn.Codepoint

	dropOnOverload, atEnqueue bool
}

func newDualPI2(env *queues.Env, s queues.Settings) queues.Discipline {
	d := &dualPI2{env: env, updates: fast.Ticker{Period: s.Duration("tupdate")}, dualConfig: dualConfig{
		limit: s.Threshold("limit"), memoryLimit: s.Threshold("memlimit"), target: s.Duration("target"),
		alpha: s.Float("alpha"), beta: s.Float("beta"), coupling: float64(s.Int("coupling_factor")),
		stepTime: s.Duration("step_thresh"), stepLength: s.Threshold("step_thresh"), stepFloor: s.Int("min_qlen_step"),
		protection: s.Int("classic_protection"), lMask: ecn.ECT1, fullFrame: s.Link().FullFrame,
		dropOnOverload: s.Bool("drop_on_overload"), atEnqueue: s.Bool("drop_enqueue"),
	}}
	if s.Bool("any_ect") {
		d.lMask = ecn.CE
	}
	d.resetCredit()
	return d
}

func (d *dualPI2) resetCredit() { d.credit = d.fullFrame * (2*d.protection - 100) }

func (d *dualPI2) packets() int { return d.l.Len() + d.classic.Len() }

func (d *dualPI2) bytes() int { return d.l.Bytes() + d.classic.Bytes() }

func (d *dualPI2) exceeds(packets, bytes int) bool {
	return d.limit.Exceeded(packets, bytes) || d.memoryLimit.Exceeded(packets, bytes)
}

func (d *dualPI2) Enqueue(p *packet.Packet, now time.Duration) { d.admit(p, d.atEnqueue, now) }

func (d *dualPI2) Adopt(p *packet.Packet, now time.Duration) { d.admit(p, false, now) }

func (d *dualPI2) admit(p *packet.Packet, signal bool, now time.Duration) {
	d.updates.Start(now)
	d.catchUp(now)
	isL := ecn.Of(p)&d.lMask != 0
	switch {
	case d.exceeds(d.packets()+1, d.bytes()+p.Len()):
		d.env.Drop(p, packet.DropLimit)
	case signal && !d.survives(p, isL):
	case isL:
		d.inL++
		d.pushL(p)
	default:
		d.inClassic++
		d.classic.PushBack(p)
	}
	d.longest = max(d.longest, d.packets())
}

func (d *dualPI2) pushL(p *packet.Packet) {
	p.Scratch = int32(d.l.Len()) // for min_qlen_step
	d.l.PushBack(p)
}

// survives applies p to a packet, and drops it if it reports false.
func (d *dualPI2) survives(p *packet.Packet, isL bool) bool {
	if d.p == 0 || d.bytes() < 2*d.fullFrame {
		return true
	}
	chance, overload := d.p*d.p, d.coupling*d.p > 1 && d.dropOnOverload
	if isL && !overload {
		chance = d.coupling * d.p
	}
	hit := d.env.Rand.Float64() < chance
	switch {
	case hit && (overload || ecn.Of(p) == ecn.NotECT):
		d.env.Drop(p, packet.DropAQM)
		return false
	case hit || overload && isL:
		d.env.Mark(p)
		d.marks++
	}
	return true
}

func (d *dualPI2) Dequeue(now time.Duration) *packet.Packet {
	for d.catchUp(now); d.packets() > 0; {
		contested := d.l.Len() > 0 && d.classic.Len() > 0
		isL := d.classic.Len() == 0 || contested && d.credit <= 0
		from, price := &d.classic, d.protection-100
		if isL {
			from, price = &d.l, d.protection
		}
		p := from.PopFront()
		marksBefore := d.marks
		if !d.atEnqueue && !d.survives(p, isL) {
			continue
		}
		if isL && d.overStep(p, now) && d.env.Mark(p) {
			d.marks, d.stepMarks = marksBefore+1, d.stepMarks+1
		}
		if contested {
			d.credit += price * p.Len()
		}
		return p
	}
	d.resetCredit()
	return nil
}

func (d *dualPI2) overStep(p *packet.Packet, now time.Duration) bool {
	if int(p.Scratch) < d.stepFloor {
		return false
	}
	if d.stepTime < 0 {
		return d.stepLength.Exceeded(d.l.Len(), d.l.Bytes())
	}
	return now-p.Arrival > d.stepTime
}

func age(q *packet.List, now time.Duration) time.Duration {
	if q.Len() == 0 {
		return 0
	}
	return now - q.Front().Arrival
}

func (d *dualPI2) catchUp(now time.Duration) {
	for d.updates.Due(now) {
		at := d.updates.Take()
		ceiling := 1.0
		if !d.dropOnOverload {
			ceiling /= d.coupling
		}
		delay := max(age(&d.l, at), age(&d.classic, at))
		d.p += d.alpha*(delay-d.target).Seconds() + d.beta*(delay-d.lastDelay).Seconds()
		d.p = min(max(d.p, 0), ceiling)
		d.lastDelay = delay
		if d.packets() == 0 { // each further update takes off the same
			d.p = max(d.p-float64(d.updates.Skip(now))*d.alpha*d.target.Seconds(), 0)
		}
	}
}

// Evict gives up the newest packet.
func (d *dualPI2) Evict() *packet.Packet {
	if d.l.Len() == 0 || d.classic.Len() > 0 && d.l.Back().Before(d.classic.Back()) {
		return d.classic.PopBack()
	}
	return d.l.PopBack()
}

func (d *dualPI2) Retune(fresh queues.Discipline, now time.Duration) bool {
	next := fresh.(*dualPI2)
	d.catchUp(now)
	resort := next.lMask != d.lMask
	d.dualConfig = next.dualConfig
	d.updates.Reset(next.updates.Period, now)
	for d.exceeds(d.packets(), d.bytes()) {
		d.env.Drop(d.Evict(), packet.DropLimit)
	}
	if resort { // or a flow would overtake its own packets in their old queue
		var newestFirst packet.List
		for d.packets() > 0 {
			newestFirst.PushBack(d.Evict())
		}
		for p := newestFirst.PopBack(); p != nil; p = newestFirst.PopBack() {
			if ecn.Of(p)&d.lMask != 0 {
				d.pushL(p)
			} else {
				d.classic.PushBack(p)
			}
		}
	}
	return true
}

func (d *dualPI2) Report(now time.Duration, add func(string, float64)) {
	d.catchUp(now)
	add("prob", d.p)
	add("delay_c_ns", float64(age(&d.classic, now)))
	add("delay_l_ns", float64(age(&d.l, now)))
	add("pkts_in_c", float64(d.inClassic))
	add("pkts_in_l", float64(d.inL))
	add("maxq_packets", float64(d.longest))
	add("ecn_mark", float64(d.marks))
	add("step_mark", float64(d.stepMarks))
	add("credit", float64(d.credit))
	add("memory_used_bytes", float64(d.bytes()))
}
