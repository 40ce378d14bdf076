package dataplane

import (
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/packet"
)

// maxCatchUp bounds the burst after a stall. It covers a scheduler's time
// slice, so that an ordinary preemption costs the link none of its rate.
const maxCatchUp = 10 * time.Millisecond

// link is the wire behind a port: a clock that says when it is free, what it
// does to packets, and a delay line of those that are on their way.
type link struct {
	linkClock
	impairments
	line delayLine

	sending *packet.Packet // the last to be carried, unless it was lost
	offset  time.Duration  // its jitter
	ahead   time.Duration  // when the packet before that one is due

	// After a stall, the first slipped packets of the line have been put off by slip.
	slipped int
	slip    time.Duration
}

// impairments is what a link does besides taking time.
type impairments struct {
	delay, jitter   time.Duration
	normal, reorder bool
	loss            Loss
	lossy, badState bool
	// Each draws from its own generator, so that adding one leaves the other as it was.
	lossRandom, jitterRandom *rand.Rand
}

// loses draws a packet's fate, and then the state for the next.
func (i *impairments) loses() bool {
	chance, leave := i.loss.InGood, i.loss.ToBad
	if i.badState {
		chance, leave = i.loss.InBad, i.loss.ToGood
	}
	lost := i.lossRandom.Float64() < chance
	if leave != 0 && i.lossRandom.Float64() < leave {
		i.badState = !i.badState
	}
	return lost
}

func (i *impairments) drawJitter() time.Duration {
	if i.normal {
		return time.Duration(i.jitterRandom.NormFloat64() * float64(i.jitter))
	}
	return time.Duration(i.jitterRandom.Int64N(2*int64(i.jitter)+1)) - i.jitter
}

// carry puts p on the link at the moment that is free. It reports false if p
// is lost on the way, which takes the link's time all the same.
func (l *link) carry(p *packet.Packet) bool {
	l.occupy(p.Len())
	if l.lossy && l.loses() {
		l.sending = nil
		return false
	}
	l.sending, l.ahead, l.offset = p, l.line.lastDue(), 0
	if l.jitter != 0 {
		l.offset = l.drawJitter()
	}
	l.schedule()
	return true
}

// schedule puts the packet being sent in the delay line. Unless asked to, it
// never overtakes, even when the delay was shortened.
func (l *link) schedule() {
	l.sending.Due = l.done + max(l.delay+l.offset, 0)
	if !l.reorder {
		l.sending.Due = max(l.sending.Due, l.ahead)
	}
	l.line.push(l.sending)
}

func (l *link) nextDelivery() time.Duration { return l.line.firstDue }

// deliver takes the first packet off the delay line.
func (l *link) deliver() *packet.Packet {
	p := l.line.pop()
	if l.slipped > 0 {
		l.slipped--
		p.Due -= l.slip // so that it counts as late as it is
	}
	return p
}

// forgetBefore gives up the sending time that passed unused before t. What is
// in the delay line slips too and keeps its spacing, rather than leave at once.
func (l *link) forgetBefore(t time.Duration) {
	l.idleUntil(t)
	if l.line.firstDue < t-time.Millisecond { // not for less, as it touches every packet
		by := t - l.line.firstDue
		if l.slipped == 0 {
			l.slip = 0
		}
		l.slip, l.slipped = l.slip+by, l.line.len()
		l.line.postpone(by)
	}
}

// configure changes the link, also for the packet that is on it, so that a very
// slow link does not hold up its own speeding up.
func (l *link) configure(c PortConfig, now time.Duration) {
	busy := l.done > now && l.sending != nil
	l.retime(c, now)
	l.delay = c.Delay
	l.jitter = c.Jitter
	l.normal = c.NormalJitter
	l.reorder = c.Reorder
	if c.Loss != l.loss {
		l.loss, l.lossy, l.badState = c.Loss, c.Loss != Loss{}, false
	}
	if busy {
		l.line.remove(l.sending)
		l.schedule()
	}
}
