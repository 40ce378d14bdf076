package dataplane

import (
	"math/bits"
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// maxCatchUp bounds the burst after a stall. It covers a scheduler's time
// slice, so that an ordinary preemption costs the link none of its rate.
const maxCatchUp = 10 * time.Millisecond

// link is the wire behind a port: a clock that says when it is free, and a
// delay line of the packets that are on their way.
type link struct {
	rate     uint64 // bit/s, or 0
	overhead int
	delay    time.Duration
	loss     float64
	random   *rand.Rand

	// The link is free at free + remainder/rate nanoseconds. Carrying the
	// remainder keeps it exact over any number of packets.
	free      time.Duration
	remainder uint64

	line    packet.List
	sending *packet.Packet // the last to be carried, unless it was lost
	ahead   time.Duration  // when the packet before that one is due
	restart time.Duration  // nothing is delivered earlier; see forgetBefore
}

// idleUntil lets a link that is free earlier start its next packet at t.
func (l *link) idleUntil(t time.Duration) {
	if l.free < t {
		l.free, l.remainder = t, 0
	}
}

// carry puts p on the link at the moment that is free. It reports false if p
// is lost on the way, which takes the link's time all the same.
func (l *link) carry(p *packet.Packet) bool {
	if l.rate != 0 {
		work := l.bitNanoseconds(p)
		whole, rest := work/l.rate, work%l.rate+l.remainder
		if rest >= l.rate {
			whole, rest = whole+1, rest-l.rate
		}
		l.free, l.remainder = l.free+time.Duration(whole), rest
	}
	if l.loss != 0 && l.random.Float64() < l.loss {
		l.sending = nil
		return false
	}
	l.sending, l.ahead = p, 0
	if last := l.line.Back(); last != nil {
		l.ahead = last.Due
	}
	l.schedule()
	l.line.PushBack(p)
	return true
}

// schedule never lets a packet overtake, even when the delay was shortened.
func (l *link) schedule() { l.sending.Due = max(l.free+l.delay, l.ahead) }

// bitNanoseconds is the time that p holds the link, times the rate.
func (l *link) bitNanoseconds(p *packet.Packet) uint64 {
	return uint64(queues.Link{Overhead: l.overhead}.WireBytes(p.Len())) * 8 * uint64(time.Second)
}

func (l *link) nextDelivery() time.Duration {
	if p := l.line.Front(); p != nil {
		return max(p.Due, l.restart)
	}
	return Never
}

// deliver takes the first packet off the delay line.
func (l *link) deliver() *packet.Packet {
	p := l.line.PopFront()
	if l.restart > p.Due && l.rate != 0 && l.line.Len() > 0 {
		l.restart += time.Duration(l.bitNanoseconds(l.line.Front()) / l.rate)
	}
	return p
}

// forgetBefore gives up the sending time that passed unused before t. Packets
// overdue since then leave the delay line at the link's rate, not all at once.
func (l *link) forgetBefore(t time.Duration) {
	l.idleUntil(t)
	if l.nextDelivery() < t {
		l.restart = t
	}
}

// configure changes the link. What is left of the packet on it goes at the new
// rate, so that a very slow link does not hold up its own speeding up.
func (l *link) configure(c PortConfig, now time.Duration) {
	busy := l.free > now
	if rate := uint64(c.Rate); rate != l.rate {
		if busy {
			l.free = now + rescale(l.free-now, l.rate, rate)
		}
		l.rate, l.remainder = rate, 0
	}
	l.overhead, l.delay, l.loss = c.Overhead, c.Delay, c.Loss
	if busy && l.sending != nil {
		l.schedule()
	}
}

// rescale returns how long work that takes d at one rate takes at another.
func rescale(d time.Duration, from, to uint64) time.Duration {
	if to == 0 {
		return 0
	}
	hi, lo := bits.Mul64(uint64(d), from)
	scaled, _ := bits.Div64(hi, lo, to) // one packet's bits times 1e9 fit in 64
	return time.Duration(scaled)
}
