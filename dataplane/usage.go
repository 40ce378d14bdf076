package dataplane

import (
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// Usage returns how many bits of the link some packets take, and how many the link can send
// between two times, which count from when its profile was put in force. A trace has its own
// rule for what a packet takes, and each of its opportunities counts as one full frame.
func (c PortConfig) Usage(packets, bytes uint64, from, to time.Duration) (used, capacity float64) {
	used = 8 * (float64(bytes) + float64(packets)*float64(c.Overhead))
	switch profile := c.Profile.(type) {
	case *schedule:
		return used, profile.bitsBefore(to) - profile.bitsBefore(from)
	case *trace:
		const fullFrame = 8 * (queues.MTU + DefaultOverhead)
		charged := float64(bytes) - float64(packets)*(packet.EthernetHeader-tunHeader)
		return fullFrame * charged / opportunity, fullFrame * profile.opportunities(from, to)
	default:
		return used, float64(c.Rate) * (to - from).Seconds()
	}
}

func (s *schedule) bitsBefore(t time.Duration) (bits float64) {
	repetitions := float64(t / s.period)
	offset := t % s.period
	for i, step := range s.steps {
		inLast := min(max(offset-s.starts[i], 0), step.For)
		bits += float64(step.Rate) * (repetitions*step.For.Seconds() + inLast.Seconds())
	}
	return bits
}

// opportunities counts those from one time up to, but not at, another.
func (t *trace) opportunities(from, to time.Duration) (count float64) {
	var at position
	for t.seek(&at, from); t.time(&at) < to; t.advance(&at) {
		count += float64(t.counts[at.index])
	}
	return count
}
