package schedulers

import "time"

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
	rate float64       // in kbit/s
	next time.Duration // when the interval ends

	sent, shortest int // in this interval, in bytes
}

func newAdaptiveRate(a adaptation) adaptiveRate { return adaptiveRate{adaptation: a, rate: a.link} }

// count notes a departure, and the queue that it leaves behind.
func (c *adaptiveRate) count(wireBytes, queued int) {
	c.sent, c.shortest = c.sent+wireBytes, min(c.shortest, queued)
}

// adapt works off the intervals that have ended. Nothing came or left after the first.
func (c *adaptiveRate) adapt(now time.Duration, granted int64, queued int) {
	ended := (now-c.next)/c.interval + 1
	c.step(1, granted)
	c.next, c.sent, c.shortest = c.next+ended*c.interval, 0, queued
	if ended > 1 {
		c.step(float64(ended-1), granted)
	}
}

func (c *adaptiveRate) step(intervals float64, granted int64) {
	perByte := 8.0 / kbit / c.interval.Seconds()
	used := float64(c.sent) * perByte
	c.rate += intervals * (c.alpha*(c.link-used) - c.beta*float64(c.shortest)*perByte)
	// Without the upper bound, an idle link would raise it for ever.
	c.rate = min(max(c.rate, 0), c.link+max(float64(granted)-used, 0))
}

func (c *adaptiveRate) retune(a adaptation, now time.Duration) {
	switch {
	case a == c.adaptation:
		return
	case a.alpha == 0: // nothing would raise it again
		c.rate = a.link
	default:
		c.rate *= a.link / c.link
	}
	c.adaptation, c.next, c.sent = a, now+a.interval, 0
}
