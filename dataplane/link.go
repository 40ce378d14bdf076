package dataplane

import (
	"time"

	"github.com/weir-switch/weir/packet"
)

// maxCatchUp bounds the burst after a stall. It covers a scheduler's time
// slice, so that an ordinary preemption costs the link none of its rate.
const maxCatchUp = 10 * time.Millisecond

// link is the emulated wire behind a port. It has a clock that says when it is free, the impairments that it
// applies to packets, and a delay line for the packets in flight.
type link struct {
	linkClock
	impairments
	line delayLine

	// These let configure reschedule the packet that is being sent.
	sending     *packet.Packet // the last packet put on the link, or nil if it was lost
	offset      time.Duration  // the jitter drawn for it
	previousDue time.Duration  // when the packet before it is due

	// After a stall, the first slipped packets in the delay line have been postponed by slip.
	slipped int
	slip    time.Duration
}

// passes reports whether the packet that has just occupied the link is at the far end by now, with no other
// before it. Such a packet need not go through the delay line.
func (l *link) passes(now time.Duration) bool {
	return l.ideal && l.done <= now && l.line.firstDue == Never
}

// carry takes the packet that has just occupied the link to the delay line. It reports false if p is lost on the way.
// A lost packet has occupied the link all the same.
func (l *link) carry(p *packet.Packet) bool {
	if l.lossy && l.loses() {
		l.sending = nil
		return false
	}
	l.sending = p
	l.previousDue = l.line.lastDue()
	l.offset = 0
	if l.jitter != 0 {
		l.offset = l.drawJitter()
	}
	l.schedule()
	return true
}

// schedule puts the packet that is being sent in the delay line. Unless reordering is on, the packet
// never overtakes another, even after the delay was shortened.
func (l *link) schedule() {
	l.sending.Due = l.done + max(l.delay+l.offset, 0)
	if !l.reorder {
		l.sending.Due = max(l.sending.Due, l.previousDue)
	}
	l.line.push(l.sending)
}

func (l *link) nextDelivery() time.Duration { return l.line.firstDue }

// deliver takes the first packet off the delay line.
func (l *link) deliver() *packet.Packet {
	p := l.line.pop()
	if l.slipped > 0 {
		l.slipped--
		p.Due -= l.slip // lateness is measured from the original due time
	}
	return p
}

// skipTo gives up the sending time that passed unused before t. It also postpones the packets in the
// delay line, so that they keep their spacing and do not leave in one burst.
func (l *link) skipTo(t time.Duration) {
	// Postponing touches every packet in the delay line, so it is not done for less than this.
	const minSlip = time.Millisecond
	l.idleUntil(t)
	if l.line.firstDue < t-minSlip {
		overdue := t - l.line.firstDue
		if l.slipped == 0 {
			l.slip = 0
		}
		l.slip += overdue
		l.slipped = l.line.len()
		l.line.postpone(overdue)
	}
}

// configure changes the link's settings. They also apply to the packet that is being sent, because on a very
// slow link that packet would otherwise hold up a change to a higher rate.
func (l *link) configure(c PortConfig, now time.Duration) {
	busy := l.done > now && l.sending != nil
	l.retime(c, now)
	l.delay = c.Delay
	l.jitter = c.Jitter
	l.normal = c.NormalJitter
	l.reorder = c.Reorder
	if c.Loss != l.loss {
		l.loss = c.Loss
		l.lossy = c.Loss != Loss{}
		l.badState = false
	}
	l.ideal = l.delay == 0 && l.jitter == 0 && !l.lossy
	if busy {
		l.line.remove(l.sending)
		l.schedule()
	}
}
