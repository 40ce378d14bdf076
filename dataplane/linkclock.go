package dataplane

import (
	"math/bits"
	"time"

	"github.com/weir-switch/weir/queues"
)

// linkClock says when a link can take its next packet.
type linkClock struct {
	// free is that time, and done when the last packet's last bit left.
	free, done time.Duration

	shape queues.Link // with a profile, its mean rate
	// With a fixed rate the exact time is remainder/rate nanoseconds later.
	// Carrying that keeps it exact over any number of packets.
	remainder uint64

	profile  Profile // or nil
	position position
	length   int // of the last packet
}

// idleUntil lets a link that is free earlier start its next packet at t, or as
// soon after as its profile allows.
func (c *linkClock) idleUntil(t time.Duration) {
	if c.free >= t {
		return
	}
	c.free, c.remainder = t, 0
	if c.profile != nil {
		c.free = c.profile.seek(&c.position, t)
	}
}

// occupy sends a packet from the time that is free.
func (c *linkClock) occupy(length int) {
	rate := uint64(c.shape.Rate)
	switch {
	case c.profile != nil:
		c.length = length
		c.done, c.free = c.profile.send(&c.position, length, c.shape)
		return
	case rate != 0:
		work := bitNanoseconds(c.shape, length)
		whole, rest := work/rate, work%rate+c.remainder
		if rest >= rate {
			whole, rest = whole+1, rest-rate
		}
		c.free = c.free + time.Duration(whole)
		c.remainder = rest
		c.length = length
	}
	c.done = c.free
}

// bitNanoseconds is the time that a packet holds a link, times the link's rate.
func bitNanoseconds(shape queues.Link, length int) uint64 {
	return uint64(shape.WireBytes(length)) * 8 * uint64(time.Second)
}

// retime changes the rate. Between fixed rates, the rest of a packet on the link
// goes at the new one. From or to a profile, that packet starts again.
func (c *linkClock) retime(config PortConfig, now time.Duration) {
	was, busy := *c, c.done > now
	c.shape = config.Link()
	c.profile = config.Profile
	switch {
	case c.profile != was.profile:
		c.position = position{start: now}
		c.free = now - 1
		c.done = now
		c.idleUntil(now)
		if busy {
			c.occupy(c.length)
		}
	case c.profile == nil && c.shape.Rate != was.shape.Rate:
		c.remainder = 0
		if busy {
			c.free = now + rescale(c.free-now, uint64(was.shape.Rate), uint64(c.shape.Rate))
			c.done = c.free
		}
	}
}

// rescale returns how long work that takes d at one rate takes at another.
func rescale(d time.Duration, from, to uint64) time.Duration {
	if to == 0 {
		return 0
	}
	hi, lo := bits.Mul64(uint64(d), from)
	scaled, _ := bits.Div64(hi, lo, to) // one packet's bits times 1e9 fit in 64
	return time.Duration(scaled)
}
