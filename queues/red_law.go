package queues

import (
	"cmp"
	"math"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// redLaw is RED's control law, apart from any storage. The average is in the
// unit that min and max were given in.
type redLaw struct {
	redConfig
	env *Env

	average   float64
	maxP      float64 // probability, as adapted
	count     int     // arrivals since the last signal, or -1 outside the early range
	draw      float64
	idle      bool
	idleSince time.Duration
	adapting  fast.Ticker

	marked, early, signals uint64
}

type redConfig struct {
	scale                         ecn.Threshold // measures the queue
	min, max                      float64
	probability, weight           float64
	idleDecay                     float64 // the logarithm of the decay in one idle nanosecond
	gentle, ecn, harddrop, nodrop bool
	// openEnds leaves an average of exactly min or max on the milder side, as CHOKe does.
	openEnds bool
}

// adaptPeriod is how often Adaptive RED moves the probability.
const adaptPeriod = 500 * time.Millisecond

// arrive updates the average with the queue that an arrival finds.
func (r *redLaw) arrive(q *packet.List, now time.Duration) {
	r.adapting.Start(now)
	r.adapt(now)
	if r.idle {
		r.average = r.averageAt(now)
		r.idle = false
	} else {
		r.average += r.weight * (float64(r.scale.Measure(q.Len(), q.Bytes())) - r.average)
	}
	if r.average < 1e-12 { // decaying further leads to denormals, which are slow
		r.average = 0
	}
}

func (r *redLaw) averageAt(now time.Duration) float64 {
	if !r.idle || r.average == 0 || now == r.idleSince {
		return r.average
	}
	return r.average * math.Exp(r.idleDecay*float64(now-r.idleSince))
}

// rest notes that the link has found nothing to send.
func (r *redLaw) rest(now time.Duration) {
	if !r.idle {
		r.adapt(now)
		r.idle, r.idleSince = true, now
	}
}

func (r *redLaw) adapt(now time.Duration) {
	for r.adapting.Due(now) {
		position := (r.averageAt(r.adapting.Take()) - r.min) / (r.max - r.min)
		switch {
		case position > 0.6 && r.maxP <= 0.5:
			r.maxP += min(0.01, r.maxP/4)
		case position < 0.4 && r.maxP >= 0.01:
			r.maxP *= 0.9
		case position < 0.4 || !r.idle:
			r.adapting.Skip(now)
		}
	}
}

func (r *redLaw) belowMin() bool { return r.average < r.min || r.openEnds && r.average == r.min }

// decide reports whether this arrival signals congestion, and if that is forced.
func (r *redLaw) decide() (signal, forced bool) {
	var p float64
	switch {
	case r.belowMin():
		r.count = -1
		return false, false
	case r.average < r.max || r.openEnds && r.average == r.max:
		p = r.maxP * (r.average - r.min) / (r.max - r.min)
	case r.gentle && r.average < 2*r.max:
		p = r.maxP + (1-r.maxP)*(r.average-r.max)/r.max
	default:
		r.count = -1
		return true, true
	}
	// One draw for each signal spaces them evenly between 1 and 1/p arrivals.
	r.count++
	signal = r.count > 0 && float64(r.count)*p >= r.draw
	if signal || r.count == 0 {
		r.count, r.draw = 0, r.env.Rand.Float64()
	}
	return signal, false
}

// survives applies the law to an arrival, and drops it if it reports false.
func (r *redLaw) survives(p *packet.Packet) bool {
	signal, forced := r.decide()
	if !signal {
		return true
	}
	r.signals++
	if r.ecn && (!forced || !r.harddrop) {
		if r.env.Mark(p) {
			r.marked++
			return true
		}
		if r.nodrop {
			return true
		}
	}
	r.early++
	r.env.Drop(p, packet.DropAQM)
	return false
}

// retune keeps the average, in the new unit if that changes.
func (r *redLaw) retune(fresh *redLaw, q *packet.List, now time.Duration) {
	r.adapt(now)
	r.average = r.averageAt(now)
	r.idleSince = now
	packets := max(q.Len(), 1)
	bytes := cmp.Or(q.Bytes(), MTU)
	r.average *= float64(fresh.scale.Measure(packets, bytes)) / float64(r.scale.Measure(packets, bytes))
	if fresh.probability != r.probability || fresh.adapting.Period == 0 {
		r.maxP = fresh.probability
	}
	r.redConfig = fresh.redConfig
	r.adapting.Reset(fresh.adapting.Period, now)
}

func (r *redLaw) report(now time.Duration, add func(string, float64)) {
	r.adapt(now)
	if r.scale == ecn.Packets(r.scale.Level()) {
		add("avg_packets", r.averageAt(now))
	} else {
		add("avg_bytes", r.averageAt(now))
	}
	add("probability", r.maxP)
	add("marked", float64(r.marked))
	add("early", float64(r.early))
	add("overlimits", float64(r.signals))
}
