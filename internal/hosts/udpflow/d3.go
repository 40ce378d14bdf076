package udpflow

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

const (
	// minPeriod is the least time between requests, in full packets at the line
	// rate. On a very short path they would otherwise fill the link.
	minPeriod = 8
	// After its first requests, a flow spends at most this share of its grant on requests that go
	// alone, but still asks every maxPeriods. Or a crowd of flows would fill the link with them.
	firstRequests, loneShare, maxPeriods = 3, 0.25, 16
	// requestTimeouts is how many a request waits. One that is repeated in vain upsets the ports' counters for a lease.
	requestTimeouts = 4
	// maxBackoff is how often the timeout doubles while nothing is heard.
	maxBackoff = 4
)

// d3 asks the switches for a rate once a round trip, and sends at the least that they grant.
type d3 struct {
	*Sender
	deadline time.Duration // or Never

	held      packet.RateHeader // the latest request to be answered, whose grants the next gives back
	heldSince time.Duration     // when that was sent
	asked     time.Duration     // when the last was sent
	waiting   bool              // for its answer
	answers   int

	answeredUpTo time.Duration // when the latest datagram to be answered was sent
	probed       time.Duration // when a segment was last sent again for silence
	backoff      int
	random       *rand.Rand
}

// NewD3 starts a flow of D3's.
func NewD3(flow Flow, now time.Duration) *Sender {
	s := newSender(flow, packet.Request, now)
	d := &d3{Sender: s, deadline: Never, heldSince: -1, answeredUpTo: -1, asked: -Never, random: rand.New(rand.NewPCG(uint64(flow.ID), 0))}
	s.pacer.credit = d.random.Float64() * s.pacer.packet // see scatter
	s.control = d
	if flow.Deadline != 0 {
		d.deadline = now + flow.Deadline
	}
	return s
}

func (d *d3) timeout() time.Duration {
	return max(d.flow.Timeout, d.progress.RTT+4*d.rttVariation) << d.backoff
}

func (d *d3) period() time.Duration {
	return max(d.progress.RTT, time.Duration(minPeriod*d.pacer.packet/float64(d.flow.Rate)*1e9))
}

// alone is the earliest time for a request with no segment.
func (d *d3) alone() time.Duration {
	period := d.period()
	if d.answers < firstRequests || d.pacer.rate == 0 {
		return d.asked + period
	}
	affordable := time.Duration(d.bits(0, packet.Request) / (loneShare * d.pacer.rate) * 1e9)
	return d.asked + min(max(affordable, period), maxPeriods*period)
}

func (d *d3) pace(now time.Duration) {
	_, more := d.board.next()
	d.pacer.advance(now, more)
}

func (d *d3) answered(m *message, _ int, _ bool, now time.Duration) {
	d.backoff, d.answeredUpTo = 0, max(d.answeredUpTo, m.sent)
	var request packet.RateHeader
	if m.sent <= d.heldSince || request.Decode(m.payload) != nil || request.Kind != packet.Request {
		return
	}
	d.pace(now)
	d.answers++
	d.held, d.heldSince, d.waiting = request, m.sent, d.waiting && m.sent != d.asked
	d.pacer.rate = float64(slices.Min(append(request.Granted(), d.flow.Rate)))
	if d.flow.Answered != nil {
		d.flow.Answered(request)
	}
}

// needed is the rate that sends the rest within a time, in bit/s.
func (d *d3) needed(within time.Duration) float64 {
	bytes := float64(d.board.toSend())
	bits := 8*bytes + math.Ceil(bytes/float64(d.board.segment))*d.bits(0, packet.Request) - d.pacer.credit
	return max(bits, 0) / max(within, 1).Seconds()
}

// desired aims two round trips early: one for the grant to come, and one for the last bytes to arrive.
// A flow whose deadline has passed asks for nothing, like one that has none.
func (d *d3) desired(now time.Duration) uint32 {
	if d.deadline == Never || now >= d.deadline {
		return 0
	}
	rate := min(d.needed(d.deadline-now-2*max(d.progress.RTT, d.flow.RTT)), float64(d.flow.Rate))
	return uint32(min(math.Ceil(rate/packet.RateUnit), math.MaxUint32))
}

func (d *d3) hopeless(now time.Duration) bool {
	return d.deadline != Never && (now >= d.deadline || d.needed(d.deadline-now) > float64(d.flow.Rate))
}

// expireRequest runs the timeout of a request, and returns when it is next due.
func (d *d3) expireRequest(now time.Duration) time.Duration {
	if !d.waiting {
		return Never
	}
	due := d.asked + requestTimeouts*d.timeout()
	if due > now {
		return due
	}
	d.waiting = false
	if d.heard <= d.asked {
		// The path may be gone, and the grant with it.
		d.pacer.rate, d.backoff = 0, min(d.backoff+1, maxBackoff)
		d.progress.Timeouts++
	}
	return Never
}

// expireData takes a segment for lost once it is overdue and something sent after it has been
// answered. Silence alone is more often a host that stands still, so then only one is sent again.
func (d *d3) expireData(now time.Duration) time.Duration {
	for {
		oldest := d.board.oldest()
		due := oldest + d.timeout()
		silent := oldest > d.answeredUpTo
		if silent {
			due = max(oldest, d.probed) + d.timeout()
		}
		switch {
		case silent && d.board.toSend() > 0:
			return Never // the next request will tell
		case due > now:
			return due
		case silent:
			d.probed, d.backoff = now, min(d.backoff+1, maxBackoff)
			d.progress.Timeouts++
		}
		d.board.giveUp(oldest)
	}
}

func (d *d3) plan(m *message, now time.Duration) time.Duration {
	d.pace(now)
	wake := min(d.expireRequest(now), d.expireData(now))
	if d.board.toSend() == 0 {
		return wake
	}
	if d.flow.Quench && d.hopeless(now) {
		d.Stop(ErrHopeless)
		return now
	}
	kind, ask := packet.NoRequest, Never
	if !d.waiting {
		ask = d.asked + d.period()
		if ask <= now {
			kind, ask = packet.Request, Never
		}
	}
	due := d.nextData(kind)
	if d.pacer.rate == 0 {
		due = Never // whatever its credit
	}
	switch {
	case due <= now:
		m.kind = kindData
		d.scatter()
	case kind == packet.Request && d.alone() > now:
		return min(wake, d.alone(), due)
	case kind == packet.Request && due > d.alone()+d.period():
		m.kind = kindProbe // no segment will leave in time to carry it
	default:
		return min(wake, ask, due)
	}
	if kind == packet.Request {
		d.giveBack(m, kind)
		m.header.Desired = d.desired(now)
		d.asked = now
		d.waiting = true
	}
	return now
}

// scatter moves a slow flow's next segment by up to half a gap, either way. Flows of one rate
// otherwise fall into step, and the port takes their bursts for a standing queue.
func (d *d3) scatter() {
	if d.pacer.rate*d.period().Seconds() < d.pacer.packet {
		d.pacer.credit += (d.random.Float64() - 0.5) * d.pacer.packet
	}
}

func (d *d3) giveBack(m *message, kind packet.RateKind) {
	m.header = packet.RateHeader{Kind: kind, Previous: d.held.Desired}
	copy(m.header.Grants[:], d.held.Grants[:d.held.Hops])
}

// finish waits for a request that is under way, as only its answer tells what to give back.
func (d *d3) finish(m *message, now time.Duration) time.Duration {
	d.giveBack(m, packet.Release)
	if d.waiting {
		return d.asked + d.timeout()>>d.backoff
	}
	return now
}
