package ecn

import "time"

// Phantom is HULL's phantom queue: a count of the bytes that would wait on a
// slower link. It holds no packet, so it can signal before a real queue forms.
type Phantom struct {
	// Rate is the rate of the slower link, in bit/s.
	Rate float64
	// Threshold is the backlog in bytes above which packets are marked, and Ceiling the largest backlog.
	Threshold, Ceiling float64

	bytes float64 // fractional, because less than a byte may drain between two packets
	last  time.Duration
}

// Bytes returns the backlog at a time that is not before the last Add.
func (q *Phantom) Bytes(now time.Duration) float64 {
	bytesPerNanosecond := q.Rate / 8e9
	return max(0, q.bytes-bytesPerNanosecond*float64(now-q.last))
}

// Add counts a packet's bytes on the wire, and reports whether the packet should be marked.
func (q *Phantom) Add(bytes int, now time.Duration) bool {
	q.bytes = min(q.Bytes(now)+float64(bytes), q.Ceiling)
	q.last = now
	return q.bytes > q.Threshold
}
