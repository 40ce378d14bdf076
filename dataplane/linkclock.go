package dataplane

import (
	"math/bits"
	"time"

	"github.com/weir-switch/weir/queues"
)

// linkClock says when a link can take its next packet.
type linkClock struct {
	free time.Duration // when the next packet can start
	done time.Duration // when the last packet's last bit is sent, which is never after free

	shape queues.Link // with a profile, its Rate is the mean
	// At a fixed rate, the link is really free remainder/rate nanoseconds after free. Carrying that
	// fraction from packet to packet keeps the rate exact.
	remainder uint64

	profile  Profile // nil for a fixed rate
	position position
	length   int // the length of the last packet
}

// idleUntil keeps the link from starting its next packet before t. With a profile, the link is then free
// at the first moment from t at which it can send.
func (c *linkClock) idleUntil(t time.Duration) {
	if c.free >= t {
		return
	}
	c.free, c.remainder = t, 0
	if c.profile != nil {
		c.free = c.profile.seek(&c.position, t)
	}
}

// occupy advances the clock by the transmission time of a packet that starts when the link is free.
func (c *linkClock) occupy(length int) {
	c.length = length
	if c.profile != nil {
		c.done, c.free = c.profile.send(&c.position, length, c.shape)
		return
	}
	rate := uint64(c.shape.Rate)
	if rate != 0 {
		work := bitNanoseconds(c.shape, length) + c.remainder
		c.free += time.Duration(work / rate)
		c.remainder = work % rate
	}
	c.done = c.free
}

// minFrame is Ethernet's shortest frame, without the FCS.
const minFrame = 60

// padding returns the bytes that the link adds to a packet that is shorter than minFrame.
func (c *linkClock) padding(length int) uint64 {
	if _, ok := c.profile.(*trace); ok {
		return 0 // A trace charges a packet by its IP length.
	}
	return uint64(minFrame - length)
}

// bitNanoseconds returns a packet's bits on the wire times 1e9. Divided by a rate in bit/s, that is its
// transmission time in nanoseconds.
func bitNanoseconds(shape queues.Link, length int) uint64 {
	return uint64(shape.WireBytes(length)) * 8 * uint64(time.Second)
}

// retime changes the rate. From one fixed rate to another, the rest of the packet that is being sent goes at
// the new rate. On a change from or to a profile, that packet starts again.
func (c *linkClock) retime(config PortConfig, now time.Duration) {
	was := *c
	busy := c.done > now
	c.shape = config.Link()
	c.profile = config.Profile
	switch {
	case c.profile != was.profile:
		c.position = position{start: now}
		c.free = now - 1 // so that idleUntil seeks in the new profile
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
	scaled, _ := bits.Div64(hi, lo, to) // cannot overflow, as one packet's bits times 1e9 fit in 64 bits
	return time.Duration(scaled)
}
