package schedulers

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/packet"
)

// booked is D3's three counters: N, and D and A in kbit/s.
type booked struct{ flows, demand, granted int64 }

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

func (l *ledger) total() booked {
	return booked{l.current.flows + l.previous.flows, l.current.demand + l.previous.demand, l.current.granted + l.previous.granted}
}

func (l *ledger) book(desired, grant int64) packet.Grant {
	l.current = booked{l.current.flows + 1, l.current.demand + desired, l.current.granted + grant}
	return packet.Grant{Rate: uint32(grant), Lease: l.name}
}

func (l *ledger) giveBack(grant packet.Grant, desired int64) {
	period := &l.current
	switch {
	case grant.Lease == l.name:
	case grant.Lease != 0 && nameAfter(grant.Lease) == l.name:
		period = &l.previous
	default:
		return
	}
	if period.flows <= 1 {
		*period = booked{}
		return
	}
	*period = booked{period.flows - 1, max(period.demand-desired, 0), max(period.granted-int64(grant.Rate), 0)}
}
