package ecn

import "time"

// Phantom is HULL's phantom queue: a count of the bytes that would wait on a
// slower link. It holds no packet, so it can signal before a real queue forms.
type Phantom struct {
	// Rate is that of the slower link, in bit/s.
	Rate float64
	// Threshold is the count above which packets are marked, and Ceiling the most it reaches.
	Threshold, Ceiling float64

	bytes float64 // with the fraction, which is all that drains between close packets
	last  time.Duration
}

// Bytes is the count at a time not before the last Add.
func (q *Phantom) Bytes(now time.Duration) float64 {
	return max(0, q.bytes-q.Rate/8e9*float64(now-q.last))
}

// Add counts a packet's bytes on the wire, and reports whether it is due a mark.
func (q *Phantom) Add(bytes int, now time.Duration) bool {
	q.bytes = min(q.Bytes(now)+float64(bytes), q.Ceiling)
	q.last = now
	return q.bytes > q.Threshold
}
