package schedulers

import (
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "dualpi2",
		Help: "L4S: a shallow queue for scalable flows, coupled to a classic one.",
		Rule: "ECT(1) and CE packets go to the L queue, and the rest to the classic queue. A PI controller sets p " +
			"from the age of the oldest packet. Classic packets are signalled with probability p². " +
			"L packets are marked with probability k·p, where k is `coupling_factor`, " +
			"and always above `step_thresh`. " +
			"In overload, when k·p exceeds 1, both queues drop with probability p². " +
			"Only the step applies below two full frames. The L queue has priority, except for `classic_protection`.",
		Source: "RFC 9332, with Linux's defaults, and Linux's step in place of the ramp.",
		Departures: "`alpha` and `beta` are not rounded to 256ths, and memory is counted in frame bytes. " +
			"Values that contradict `max_rtt` or `typical_rtt` are refused. Packets are always wire-sized.",
		Lacks:  []string{"no_split_gso"},
		Params: dualPI2Params(),
		Derive: deriveDualPI2,
		New:    newDualPI2,
	})
}

// dualPI2 is the coupled dual queue of RFC 9332, appendix A.
type dualPI2 struct {
	dualConfig
	env        *queues.Env
	l, classic packet.List
	credit     int // while both queues hold packets, the classic queue sends if this is positive

	updates   fast.Ticker
	p         float64       // the base probability, which the RFC calls p'
	lastDelay time.Duration // the delay that the last update saw

	inL, inClassic, marks, stepMarks uint64
	maxLength                        int
}

type dualConfig struct {
	limit, memoryLimit    ecn.Threshold
	fullFrame             int
	target                time.Duration
	alpha, beta, coupling float64
	stepTime              time.Duration // negative if the step is stepLength
	stepLength            ecn.Threshold
	minQlenStep           int
	protection            int           // in percent
	lMask                 ecn.Codepoint // a packet with any of these bits goes to the L queue

	dropOnOverload, signalAtEnqueue bool
}

func newDualPI2(env *queues.Env, s queues.Settings) queues.Discipline {
	config := dualConfig{
		limit:           s.Threshold("limit"),
		memoryLimit:     s.Threshold("memlimit"),
		fullFrame:       s.Link().FullFrame,
		target:          s.Duration("target"),
		alpha:           s.Float("alpha"),
		beta:            s.Float("beta"),
		coupling:        float64(s.Int("coupling_factor")),
		stepTime:        s.Duration("step_thresh"),
		stepLength:      s.Threshold("step_thresh"),
		minQlenStep:     s.Int("min_qlen_step"),
		protection:      s.Int("classic_protection"),
		lMask:           ecn.ECT1,
		dropOnOverload:  s.Bool("drop_on_overload"),
		signalAtEnqueue: s.Bool("drop_enqueue"),
	}
	if s.Bool("any_ect") {
		config.lMask = ecn.CE
	}
	d := &dualPI2{dualConfig: config, env: env, updates: fast.Ticker{Period: s.Duration("tupdate")}}
	d.resetCredit()
	return d
}

// resetCredit gives the queue with the larger share a head start, as Linux does.
func (d *dualPI2) resetCredit() { d.credit = d.fullFrame * (2*d.protection - 100) }

func (d *dualPI2) packets() int { return d.l.Len() + d.classic.Len() }

func (d *dualPI2) bytes() int { return d.l.Bytes() + d.classic.Bytes() }

func (d *dualPI2) exceeds(packets, bytes int) bool {
	return d.limit.Exceeded(packets, bytes) || d.memoryLimit.Exceeded(packets, bytes)
}

func (d *dualPI2) isL(p *packet.Packet) bool { return ecn.Of(p)&d.lMask != 0 }

func (d *dualPI2) Enqueue(p *packet.Packet, now time.Duration) { d.admit(p, d.signalAtEnqueue, now) }

func (d *dualPI2) Adopt(p *packet.Packet, now time.Duration) { d.admit(p, false, now) }

func (d *dualPI2) admit(p *packet.Packet, signal bool, now time.Duration) {
	d.updates.Start(now)
	d.runUpdates(now)
	isL := d.isL(p)
	if d.exceeds(d.packets()+1, d.bytes()+p.Len()) {
		d.env.Drop(p, packet.DropLimit)
		return
	}
	if signal && !d.survives(p, isL) {
		return
	}
	if isL {
		d.inL++
		d.pushL(p)
	} else {
		d.inClassic++
		d.classic.PushBack(p)
	}
	d.maxLength = max(d.maxLength, d.packets())
}

func (d *dualPI2) pushL(p *packet.Packet) {
	p.Scratch = int32(d.l.Len()) // overStep compares this with min_qlen_step
	d.l.PushBack(p)
}

// survives marks or drops a packet with its queue's probability. If it reports
// false, it has dropped the packet.
func (d *dualPI2) survives(p *packet.Packet, isL bool) bool {
	if d.p == 0 || d.bytes() < 2*d.fullFrame {
		return true
	}
	coupled := d.coupling * d.p
	overload := coupled > 1 && d.dropOnOverload
	probability := d.p * d.p
	if isL && !overload {
		probability = coupled
	}
	hit := d.env.Rand.Float64() < probability
	switch {
	case hit && (overload || ecn.Of(p) == ecn.NotECT):
		d.env.Drop(p, packet.DropAQM)
		return false
	case hit || overload && isL: // in overload, every L packet that is not dropped is marked
		d.env.Mark(p)
		d.marks++
	}
	return true
}

// Dequeue is a weighted round robin. While both queues hold packets, each byte
// that one of them sends moves the credit towards the other.
func (d *dualPI2) Dequeue(now time.Duration) *packet.Packet {
	d.runUpdates(now)
	for d.packets() > 0 {
		bothBusy := d.l.Len() > 0 && d.classic.Len() > 0
		isL := d.classic.Len() == 0 || bothBusy && d.credit <= 0
		from, creditPerByte := &d.classic, d.protection-100
		if isL {
			from, creditPerByte = &d.l, d.protection
		}
		p := from.PopFront()
		marksBefore := d.marks
		if !d.signalAtEnqueue && !d.survives(p, isL) {
			continue
		}
		if isL && d.overStep(p, now) && d.env.Mark(p) {
			d.marks = marksBefore + 1 // count the packet once, even if survives has just marked it too
			d.stepMarks++
		}
		if bothBusy {
			d.credit += creditPerByte * p.Len()
		}
		return p
	}
	d.resetCredit()
	return nil
}

// overStep reports whether the step marks a packet that has just left the L queue.
func (d *dualPI2) overStep(p *packet.Packet, now time.Duration) bool {
	if int(p.Scratch) < d.minQlenStep {
		return false
	}
	if d.stepTime < 0 {
		return d.stepLength.Exceeded(d.l.Len(), d.l.Bytes())
	}
	return now-p.Arrival > d.stepTime
}

// headAge is how long the first packet of q has waited, or 0 if q is empty.
func headAge(q *packet.List, now time.Duration) time.Duration {
	if q.Len() == 0 {
		return 0
	}
	return now - q.Front().Arrival
}

// runUpdates runs the PI controller's updates that are due, each as of its own time.
func (d *dualPI2) runUpdates(now time.Duration) {
	for d.updates.Due(now) {
		at := d.updates.Take()
		ceiling := 1.0
		if !d.dropOnOverload {
			ceiling /= d.coupling
		}
		delay := max(headAge(&d.l, at), headAge(&d.classic, at))
		d.p += d.alpha*(delay-d.target).Seconds() + d.beta*(delay-d.lastDelay).Seconds()
		d.p = min(max(d.p, 0), ceiling)
		d.lastDelay = delay
		if d.packets() == 0 {
			// With both queues empty, each remaining update lowers p by alpha × target.
			remaining := float64(d.updates.Skip(now))
			d.p = max(d.p-remaining*d.alpha*d.target.Seconds(), 0)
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
	d.runUpdates(now)
	maskChanged := next.lMask != d.lMask
	d.dualConfig = next.dualConfig
	d.updates.Reset(next.updates.Period, now)
	for d.exceeds(d.packets(), d.bytes()) {
		d.env.Drop(d.Evict(), packet.DropLimit)
	}
	if maskChanged {
		d.reclassify()
	}
	return true
}

// reclassify sorts the waiting packets into the two queues again, so that a
// flow's later packets cannot overtake those in its old queue.
func (d *dualPI2) reclassify() {
	var newestFirst packet.List
	for d.packets() > 0 {
		newestFirst.PushBack(d.Evict())
	}
	for p := newestFirst.PopBack(); p != nil; p = newestFirst.PopBack() {
		if d.isL(p) {
			d.pushL(p)
		} else {
			d.classic.PushBack(p)
		}
	}
}

func (d *dualPI2) Report(now time.Duration, add func(string, float64)) {
	d.runUpdates(now)
	add("prob", d.p)
	add("delay_c_ns", float64(headAge(&d.classic, now)))
	add("delay_l_ns", float64(headAge(&d.l, now)))
	add("pkts_in_c", float64(d.inClassic))
	add("pkts_in_l", float64(d.inL))
	add("maxq_packets", float64(d.maxLength))
	add("ecn_mark", float64(d.marks))
	add("step_mark", float64(d.stepMarks))
	add("credit", float64(d.credit))
	add("memory_used_bytes", float64(d.bytes()))
}
