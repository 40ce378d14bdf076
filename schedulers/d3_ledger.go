package schedulers

import (
	"math"
	"math/rand/v2"
	"time"
)

// totals holds D3's three counters, and one more for tenure. Rates are in kbit/s.
type totals struct {
	flows     int64 // N
	demand    int64 // D
	granted   int64 // A
	satisfied int64 // the demand of the flows that were granted all of theirs
}

// totalsOfFlow is what one flow adds to the totals.
func totalsOfFlow(desired, grant int64) totals {
	if grant < desired {
		return totals{flows: 1, demand: desired, granted: grant}
	}
	return totals{flows: 1, demand: desired, granted: grant, satisfied: desired}
}

func (a totals) plus(b totals) totals {
	return totals{
		flows:     a.flows + b.flows,
		demand:    a.demand + b.demand,
		granted:   a.granted + b.granted,
		satisfied: a.satisfied + b.satisfied,
	}
}

// minus never goes below zero, and leaves nothing once the last flow has gone.
// The values in b come from a host, so they may be false.
func (a totals) minus(b totals) totals {
	if a.flows <= b.flows {
		return totals{}
	}
	return totals{
		flows:     a.flows - b.flows,
		demand:    max(a.demand-b.demand, 0),
		granted:   max(a.granted-b.granted, 0),
		satisfied: max(a.satisfied-b.satisfied, 0),
	}
}

// ledger keeps the totals of the current and the previous period, each one lease
// long. A grant carries the ID of the period in which it was made, and is later
// subtracted from that period. When a period expires, so do its errors: grants
// that were never returned, or were returned twice.
type ledger struct {
	lease             time.Duration
	next              time.Duration // when the current period ends
	id                uint16        // of the current period; never 0
	current, previous totals
}

// newLedger starts from a random ID, so that it seldom takes another port's grant for its own.
func newLedger(lease time.Duration, random *rand.Rand) ledger {
	return ledger{lease: lease, id: 1 + uint16(random.IntN(math.MaxUint16))}
}

func nextPeriodID(id uint16) uint16 { return id%math.MaxUint16 + 1 }

// advance starts the periods that are due. After two of them, nothing old is left.
func (l *ledger) advance(now time.Duration) {
	if now < l.next {
		return
	}
	ended := (now-l.next)/l.lease + 1
	l.next += ended * l.lease
	for range min(ended, 2) {
		l.id = nextPeriodID(l.id)
		l.previous = l.current
		l.current = totals{}
	}
}

func (l *ledger) retune(lease, now time.Duration) {
	l.lease = lease
	l.next = min(l.next, now+lease)
}

func (l *ledger) total() totals { return l.current.plus(l.previous) }

// reserve adds a flow to the current period, and returns the ID that releases it.
func (l *ledger) reserve(flow totals) uint16 {
	l.current = l.current.plus(flow)
	return l.id
}

// release subtracts a flow from the period with the given ID. It reports false
// if that period has expired or never existed.
func (l *ledger) release(flow totals, id uint16) bool {
	switch {
	case id == l.id:
		l.current = l.current.minus(flow)
	case id != 0 && nextPeriodID(id) == l.id:
		l.previous = l.previous.minus(flow)
	default:
		return false
	}
	return true
}
