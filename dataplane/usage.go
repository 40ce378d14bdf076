package dataplane

import (
	"time"

	"github.com/weir-switch/weir/packet"
)

// Usage returns how many bits some packets take on the link, and how many bits the link can send between two
// times. The bytes are the packets' lengths plus their padding. The times count from when the link's profile was put
// in force. With a trace, packets are charged as Mahimahi charges them, and each opportunity counts as one full frame.
func (c PortConfig) Usage(packets, bytes uint64, from, to time.Duration) (used, capacity float64) {
	used = 8 * (float64(bytes) + float64(packets)*float64(c.Overhead))
	switch profile := c.Profile.(type) {
	case *schedule:
		return used, profile.bitsBefore(to) - profile.bitsBefore(from)
	case *trace:
		charged := float64(bytes) - float64(packets)*(packet.EthernetHeader-tunHeader)
		return fullFrameBits * charged / opportunity, fullFrameBits * profile.opportunities(from, to)
	default:
		return used, float64(c.Rate) * (to - from).Seconds()
	}
}

// bitsBefore returns how many bits the link can send from the schedule's start until t.
func (s *schedule) bitsBefore(t time.Duration) (bits float64) {
	repetitions := float64(t / s.period)
	offset := t % s.period
	for i, step := range s.steps {
		inLast := min(max(offset-s.starts[i], 0), step.For)
		bits += float64(step.Rate) * (repetitions*step.For.Seconds() + inLast.Seconds())
	}
	return bits
}

// opportunities counts the delivery opportunities in the interval [from, to).
func (t *trace) opportunities(from, to time.Duration) (count float64) {
	var at position
	for t.seek(&at, from); t.time(&at) < to; t.advance(&at) {
		count += float64(t.counts[at.index])
	}
	return count
}
