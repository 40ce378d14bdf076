package udpflow

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/packet"
)

const (
	// minPeriodPackets is the shortest time between requests, in full packets at the line rate.
	// On a very short path, one request per round trip would fill the link.
	minPeriodPackets = 8

	// A probe is a request that carries no segment. Many slow flows could fill the link with probes.
	// So once unlimitedRequests have been answered, a flow spends at most probeShare of its
	// granted rate on probes, though it still sends one every maxProbePeriods request periods.
	unlimitedRequests = 3
	probeShare        = 0.25
	maxProbePeriods   = 16

	// requestTimeouts is how many retransmission timeouts a request waits for its answer. The wait is long
	// because a request that is repeated needlessly makes the ports' counters wrong until its lease ends.
	requestTimeouts = 4

	// maxBackoff is how many times the timeout doubles while the receiver is silent.
	maxBackoff = 4
)

// d3 requests a rate from the switches once per round trip, and sends at the lowest rate that they grant.
type d3 struct {
	*Sender
	deadline time.Duration // Never if the flow has none

	// granted is the latest request to be answered. The next request returns its grants.
	granted     packet.RateHeader
	grantedSent time.Duration // when that request was sent
	grants      int           // how many requests have been answered

	requestSent    time.Duration // when the latest request was sent
	requestPending bool          // that request has been neither answered nor timed out

	latestAnswered time.Duration // the highest timestamp that an answer has echoed
	lastTimeout    time.Duration // when silence last caused a retransmission
	backoff        int
	random         *rand.Rand
}

// NewD3 starts a D3 flow.
func NewD3(flow Flow, now time.Duration) *Sender {
	s := newSender(flow, packet.Request, now)
	d := &d3{
		Sender:         s,
		deadline:       Never,
		grantedSent:    -1,
		requestSent:    -Never,
		latestAnswered: -1,
		random:         rand.New(rand.NewPCG(uint64(flow.ID), 0)),
	}
	if flow.Deadline != 0 {
		d.deadline = now + flow.Deadline
	}
	// Flows start at a random phase, for the reason that addJitter gives.
	s.pacer.credit = d.random.Float64() * s.pacer.packetBits
	s.control = d
	return s
}

// baseTimeout returns the retransmission timeout without backoff.
func (d *d3) baseTimeout() time.Duration {
	return max(d.flow.Timeout, d.progress.RTT+4*d.rttVariation)
}

func (d *d3) timeout() time.Duration { return d.baseTimeout() << d.backoff }

func (d *d3) countTimeout() {
	d.backoff = min(d.backoff+1, maxBackoff)
	d.progress.Timeouts++
}

// period returns the usual time between requests.
func (d *d3) period() time.Duration {
	shortest := transmitTime(minPeriodPackets*d.pacer.packetBits, float64(d.flow.Rate))
	return max(d.progress.RTT, shortest)
}

// probeDue returns the earliest time for a request that carries no segment.
func (d *d3) probeDue() time.Duration {
	period := d.period()
	if d.grants < unlimitedRequests || d.pacer.rate == 0 {
		return d.requestSent + period
	}
	affordable := transmitTime(d.wireBits(0, packet.Request), probeShare*d.pacer.rate)
	return d.requestSent + min(max(affordable, period), maxProbePeriods*period)
}

func (d *d3) onAnswer(answer *message, _ int, _ bool, now time.Duration) {
	d.backoff = 0
	d.latestAnswered = max(d.latestAnswered, answer.sent)

	// Only the echo of a newer request changes the rate.
	var request packet.RateHeader
	if answer.sent <= d.grantedSent || request.Decode(answer.payload) != nil || request.Kind != packet.Request {
		return
	}
	d.granted, d.grantedSent = request, answer.sent
	d.grants++
	if answer.sent == d.requestSent {
		d.requestPending = false
	}
	d.pacer.advance(now, d.board.hasNext()) // The time until now earns credit at the old rate.
	d.pacer.rate = float64(d.flow.Rate)
	for _, grant := range request.Grants[:request.Hops] {
		d.pacer.rate = min(d.pacer.rate, packet.RateUnit*float64(grant.Rate))
	}
	if d.flow.Answered != nil {
		d.flow.Answered(request)
	}
}

// neededRate returns the rate, in bit/s, that sends the rest of the flow within the given time.
func (d *d3) neededRate(within time.Duration) float64 {
	bytes := float64(d.board.bytesToSend())
	segments := math.Ceil(bytes / float64(d.board.segmentLen))
	bits := 8*bytes + segments*d.wireBits(0, packet.Request) - d.pacer.credit
	return max(bits, 0) / max(within, time.Nanosecond).Seconds()
}

// desiredRate returns the rate to request, in the header's unit. It aims to finish two round trips early:
// one for the grant to return, and one for the last bytes to arrive. A flow whose deadline
// has passed requests 0, as a flow without a deadline does.
func (d *d3) desiredRate(now time.Duration) uint32 {
	if d.deadline == Never || now >= d.deadline {
		return 0
	}
	margin := 2 * max(d.progress.RTT, d.flow.RTT)
	rate := min(d.neededRate(d.deadline-now-margin), float64(d.flow.Rate))
	return uint32(min(math.Ceil(rate/packet.RateUnit), math.MaxUint32))
}

// hopeless reports whether the flow would miss its deadline even at the line rate.
func (d *d3) hopeless(now time.Duration) bool {
	if d.deadline == Never {
		return false
	}
	return now >= d.deadline || d.neededRate(d.deadline-now) > float64(d.flow.Rate)
}

// expireRequest runs the timer of the pending request, and returns when it is next due.
func (d *d3) expireRequest(now time.Duration) time.Duration {
	if !d.requestPending {
		return Never
	}
	due := d.requestSent + requestTimeouts*d.timeout()
	if due > now {
		return due
	}
	d.requestPending = false
	if d.lastHeard <= d.requestSent {
		// The path may be gone, and the grant with it. Send no data until a request is answered.
		d.pacer.rate = 0
		d.countTimeout()
	}
	return Never
}

// expireSegments runs the retransmission timer, and returns when it is next due. A segment is lost
// once it is overdue and something sent after it has been answered. Silence alone more often means
// that a host has stalled, so silence causes only one retransmission per timeout.
func (d *d3) expireSegments(now time.Duration) time.Duration {
	for {
		oldest := d.board.oldestInFlight()
		silent := oldest > d.latestAnswered
		due := oldest + d.timeout()
		if silent {
			due = max(oldest, d.lastTimeout) + d.timeout()
		}
		switch {
		case silent && d.board.bytesToSend() > 0:
			return Never // The answer to the next request will show whether the segment was lost.
		case due > now:
			return due
		case silent:
			d.lastTimeout = now
			d.countTimeout()
		}
		d.board.markLost(oldest)
	}
}

func (d *d3) plan(m *message, now time.Duration) time.Duration {
	d.pacer.advance(now, d.board.hasNext())
	requestTimer := d.expireRequest(now)
	segmentTimer := d.expireSegments(now)
	wake := min(requestTimer, segmentTimer)
	if d.board.bytesToSend() == 0 {
		return wake
	}
	if d.flow.Quench && d.hopeless(now) {
		d.Stop(ErrHopeless)
		return now
	}

	headerKind := packet.NoRequest
	if !d.requestPending {
		requestDue := d.requestSent + d.period()
		if requestDue <= now {
			headerKind = packet.Request
		} else {
			wake = min(wake, requestDue)
		}
	}
	requesting := headerKind == packet.Request
	segmentDue := Never // Without a granted rate no segment may go, even if the pacer has credit.
	if d.pacer.rate != 0 {
		segmentDue = d.nextSegmentDue(headerKind)
	}

	switch {
	case segmentDue <= now:
		m.kind = kindData
		d.addJitter()
	case requesting && d.probeDue() > now:
		return min(wake, d.probeDue(), segmentDue)
	case requesting && segmentDue > d.probeDue()+d.period():
		m.kind = kindProbe // No segment will leave in time to carry the request.
	default:
		return min(wake, segmentDue)
	}
	if requesting {
		m.header = d.headerReturningGrants(packet.Request)
		m.header.Desired = d.desiredRate(now)
		d.requestSent = now
		d.requestPending = true
	}
	return now
}

// addJitter moves a slow flow's next segment earlier or later by up to half the gap between segments.
// Otherwise flows of equal rate synchronise, and the port mistakes their bursts for a standing queue.
func (d *d3) addJitter() {
	bitsPerPeriod := d.pacer.rate * d.period().Seconds()
	if bitsPerPeriod < d.pacer.packetBits {
		d.pacer.credit += (d.random.Float64() - 0.5) * d.pacer.packetBits
	}
}

// headerReturningGrants returns a rate header that gives the flow's grants back to the ports.
func (d *d3) headerReturningGrants(kind packet.RateKind) packet.RateHeader {
	header := packet.RateHeader{Kind: kind, Previous: d.granted.Desired}
	copy(header.Grants[:], d.granted.Grants[:d.granted.Hops])
	return header
}

// finish releases the grants. It first waits for a pending request, whose answer says which grants the flow holds.
func (d *d3) finish(m *message, now time.Duration) time.Duration {
	m.header = d.headerReturningGrants(packet.Release)
	if d.requestPending {
		return d.requestSent + d.baseTimeout()
	}
	return now
}
