package udpflow

import (
	"math"
	"time"
)

// maxCatchUp bounds the burst with which a sender makes up for having been woken late.
// On a full link more would stay in the queue, which costs D3 ten times the time that it regains.
const maxCatchUp = 250 * time.Microsecond

// pacer spaces packets at a rate, which may change at any time.
type pacer struct {
	rate   float64 // in bit/s
	credit float64 // in bits, as of at
	at     time.Duration
	packet float64 // the bits of a full one
}

// advance brings the credit up to now. A sender that had nothing to send saves up for one packet only.
func (p *pacer) advance(now time.Duration, waiting bool) {
	most := p.packet
	if waiting {
		most += p.rate * maxCatchUp.Seconds()
	}
	p.credit = min(p.credit+p.rate*(now-p.at).Seconds(), most)
	p.at = now
}

// due is when there will be credit for a packet.
func (p *pacer) due(bits float64) time.Duration {
	missing := bits - p.credit
	switch {
	case missing < 1e-3: // so that rounding cannot put it off for ever
		return p.at
	case p.rate == 0:
		return Never
	default:
		return p.at + time.Duration(math.Ceil(missing/p.rate*1e9))
	}
}
