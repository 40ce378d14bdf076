package schedulers

import (
	"math"
	"time"
)

// adaptation holds the settings of an [adaptiveRate].
type adaptation struct {
	link        float64 // the configured capacity, in kbit/s
	alpha, beta float64
	interval    time.Duration
}

// adaptiveRate is D3's capacity C, the rate that the grants share. It adapts to
// what the link really carries, because hosts send more or less than they are granted.
type adaptiveRate struct {
	adaptation
	rate    float64       // in kbit/s
	average float64       // a moving average of rate, which a brief dip hardly changes
	next    time.Duration // when the current interval ends

	// These describe the current interval.
	offered, sent int   // in bytes on the wire
	minBacklog    int   // in bytes
	granted       int64 // at its start, in kbit/s
}

func newAdaptiveRate(a adaptation) adaptiveRate {
	return adaptiveRate{adaptation: a, rate: a.link, average: a.link}
}

// countDeparture records a departure, and the backlog that it leaves behind.
func (c *adaptiveRate) countDeparture(wireBytes, backlog int) {
	c.sent += wireBytes
	c.minBacklog = min(c.minBacklog, backlog)
}

// adapt applies the intervals that have ended by now. It is called before each
// packet, so only the first of those intervals can have had any traffic.
func (c *adaptiveRate) adapt(now time.Duration, granted int64, backlog int) {
	ended := (now-c.next)/c.interval + 1
	c.granted = min(c.granted, granted) // count only what was granted at both ends of the interval
	c.step(1)

	c.next += ended * c.interval
	c.offered, c.sent = 0, 0
	c.minBacklog = backlog
	c.granted = granted
	if ended > 1 {
		c.step(float64(ended - 1))
	}
}

// step applies the control law for a number of intervals that were all like the current one.
func (c *adaptiveRate) step(intervals float64) {
	ratePerByte := 8.0 / kbit / c.interval.Seconds() // one byte in each interval, in kbit/s
	spare := c.link - float64(c.sent)*ratePerByte
	c.rate += intervals * (c.alpha*spare - c.beta*float64(c.minBacklog)*ratePerByte)

	// Without an upper bound, an idle link would raise the rate for ever.
	unusedGrants := max(float64(c.granted)-float64(c.offered)*ratePerByte, 0)
	c.rate = min(max(c.rate, 0), c.link+unusedGrants)
	c.average = c.rate + (c.average-c.rate)*math.Pow(1-c.alpha, intervals)
}

// retune takes new settings, scales the rate to the new capacity, and starts a new interval.
func (c *adaptiveRate) retune(a adaptation, now time.Duration) {
	switch {
	case a == c.adaptation:
		return
	case a.alpha == 0: // nothing could raise a low rate again
		c.rate, c.average = a.link, a.link
	default:
		c.rate = c.rate * a.link / c.link
		c.average = c.average * a.link / c.link
	}
	c.adaptation = a
	c.next = now + a.interval
	c.offered, c.sent = 0, 0
}
