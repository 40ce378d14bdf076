package schedulers

import (
	"math"
	"time"
)

// adaptation is the settings of an [adaptiveRate].
type adaptation struct {
	link        float64 // in kbit/s
	alpha, beta float64
	interval    time.Duration
}

// adaptiveRate is D3's C, the rate that the grants share. It follows what the
// link really carries, which differs from what was granted.
type adaptiveRate struct {
	adaptation
	// In kbit/s. steady is the rate's moving average, which a brief dip hardly moves.
	rate, steady float64
	next         time.Duration // when the interval ends

	// Of this interval.
	offered, sent, shortest int   // in bytes
	granted                 int64 // at its start
}

func newAdaptiveRate(a adaptation) adaptiveRate {
	return adaptiveRate{adaptation: a, rate: a.link, steady: a.link}
}

// count notes a departure, and the queue that it leaves behind.
func (c *adaptiveRate) count(wireBytes, queued int) {
	c.sent, c.shortest = c.sent+wireBytes, min(c.shortest, queued)
}

// adapt works off the intervals that have ended. Nothing came or left after the first.
func (c *adaptiveRate) adapt(now time.Duration, granted int64, queued int) {
	ended := (now-c.next)/c.interval + 1
	c.granted = min(c.granted, granted)
	c.step(1)
	c.next = c.next + ended*c.interval
	c.offered = 0
	c.sent = 0
	c.shortest = queued
	c.granted = granted
	if ended > 1 {
		c.step(float64(ended - 1))
	}
}

func (c *adaptiveRate) step(intervals float64) {
	perByte := 8.0 / kbit / c.interval.Seconds()
	c.rate += intervals * (c.alpha*(c.link-float64(c.sent)*perByte) - c.beta*float64(c.shortest)*perByte)
	// Without the upper bound, an idle link would raise it for ever.
	unused := max(float64(c.granted)-float64(c.offered)*perByte, 0)
	c.rate = min(max(c.rate, 0), c.link+unused)
	c.steady = c.rate + (c.steady-c.rate)*math.Pow(1-c.alpha, intervals)
}

func (c *adaptiveRate) retune(a adaptation, now time.Duration) {
	switch {
	case a == c.adaptation:
		return
	case a.alpha == 0: // nothing would raise it again
		c.rate, c.steady = a.link, a.link
	default:
		c.rate, c.steady = c.rate*a.link/c.link, c.steady*a.link/c.link
	}
	c.adaptation = a
	c.next = now + a.interval
	c.offered = 0
	c.sent = 0
}
