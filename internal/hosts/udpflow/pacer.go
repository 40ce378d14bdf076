package udpflow

import (
	"math"
	"time"
)

// maxCatchUp bounds the burst with which a sender makes up for being woken late. On a full link
// a larger burst would stay in the queue, which costs D3 ten times the time that the burst regains.
const maxCatchUp = 250 * time.Microsecond

// pacer is a token bucket that spaces packets at a rate. The rate may change at any time.
type pacer struct {
	rate       float64 // in bit/s
	credit     float64 // in bits
	updated    time.Duration
	packetBits float64 // what a full packet takes on the wire
}

// advance adds the credit earned since the last update. A sender that had
// nothing to send may save up for one packet only.
func (p *pacer) advance(now time.Duration, backlogged bool) {
	burst := p.packetBits
	if backlogged {
		burst += p.rate * maxCatchUp.Seconds()
	}
	earned := p.rate * (now - p.updated).Seconds()
	p.credit = min(p.credit+earned, burst)
	p.updated = now
}

// due returns when there will be credit for a packet of that many bits.
func (p *pacer) due(bits float64) time.Duration {
	const roundingError = 1e-3 // in bits; waiting for less could put a packet off for ever
	missing := bits - p.credit
	switch {
	case missing < roundingError:
		return p.updated
	case p.rate == 0:
		return Never
	default:
		return p.updated + time.Duration(math.Ceil(missing/p.rate*1e9))
	}
}

// transmitTime returns how long that many bits take at a rate in bit/s.
func transmitTime(bits, rate float64) time.Duration { return time.Duration(bits / rate * 1e9) }
