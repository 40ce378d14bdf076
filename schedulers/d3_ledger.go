package schedulers

import (
	"math"
	"math/rand/v2"
	"time"
)

// booked is D3's three counters, N, D and A, and the part of D that was met. Rates are in kbit/s.
type booked struct{ flows, demand, granted, met int64 }

// booking is what one flow adds to them.
func booking(desired, grant int64) booked {
	if grant < desired {
		return booked{1, desired, grant, 0}
	}
	return booked{1, desired, grant, desired}
}

func (a booked) plus(b booked) booked {
	return booked{a.flows + b.flows, a.demand + b.demand, a.granted + b.granted, a.met + b.met}
}

// minus trusts b as little as it can, as it comes from a host.
func (a booked) minus(b booked) booked {
	if a.flows <= b.flows {
		return booked{}
	}
	return booked{a.flows - b.flows, max(a.demand-b.demand, 0), max(a.granted-b.granted, 0), max(a.met-b.met, 0)}
}

// ledger keeps the counters for two periods of one lease each. A grant names the
// period that it was made in, and is given back to that one. Each new period
// drops the older, and with it whatever nobody gave back, or gave back twice.
type ledger struct {
	lease             time.Duration
	next              time.Duration // when the current period ends
	name              uint16        // of the current period; never 0
	current, previous booked
}

// newLedger starts from a random name, so that another port's grant is seldom taken for its own.
func newLedger(lease time.Duration, random *rand.Rand) ledger {
	return ledger{lease: lease, name: 1 + uint16(random.IntN(math.MaxUint16))}
}

func nameAfter(name uint16) uint16 { return name%math.MaxUint16 + 1 }

func (l *ledger) advance(now time.Duration) {
	if now < l.next {
		return
	}
	ended := (now-l.next)/l.lease + 1
	l.next += ended * l.lease
	for range min(ended, 2) {
		l.name, l.current, l.previous = nameAfter(l.name), booked{}, l.current
	}
}

func (l *ledger) retune(lease, now time.Duration) { l.lease, l.next = lease, min(l.next, now+lease) }

func (l *ledger) total() booked { return l.current.plus(l.previous) }

// book returns the name that the booking must come back with.
func (l *ledger) book(b booked) uint16 {
	l.current = l.current.plus(b)
	return l.name
}

// giveBack reports whether the name is that of a period that is still kept.
func (l *ledger) giveBack(b booked, name uint16) bool {
	switch {
	case name == l.name:
		l.current = l.current.minus(b)
	case name != 0 && nameAfter(name) == l.name:
		l.previous = l.previous.minus(b)
	default:
		return false
	}
	return true
}
