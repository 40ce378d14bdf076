package fast

import (
	"math"
	"time"
)

const (
	precision = 6  // each doubling has 64 buckets, so a bucket's midpoint is off by 1/128 at most
	octaves   = 42 // 2⁴² ns is 73 minutes; longer durations share the last bucket
	buckets   = octaves<<precision + 2

	// A bucket's upper edge is a float64 whose mantissa is cut to the precision.
	cutBits   = 52 - precision
	firstEdge = 1023 << 52 // the bits of 1.0, which is the upper edge of bucket 1
)

// Histogram is a distribution of durations, in log-linear buckets. The zero value is empty.
type Histogram struct {
	count uint64
	max   time.Duration
	// The sum has 128 bits. A million packets a second that each wait for a second
	// would overflow an int64 within three hours.
	sumHigh, sumLow uint64
	// Bucket 0 counts durations of zero. Every other bucket includes its upper
	// edge, so that AtMost is exact for a power of two.
	counts [buckets]uint64
}

// bucketOf rounds d up to the next edge. The conversion to float64 finds the exponent and the mantissa at once.
func bucketOf(d time.Duration) uint64 {
	if d <= 0 {
		return 0
	}
	const roundUp = 1<<cutBits - 1
	aboveFirst := math.Float64bits(float64(d)) - firstEdge
	return min((aboveFirst+roundUp)>>cutBits+1, buckets-1)
}

// upperEdge returns a bucket's upper edge, rounded down to whole nanoseconds.
func upperEdge(bucket int) time.Duration {
	return time.Duration(math.Float64frombits(uint64(firstEdge + int64(bucket-1)<<cutBits)))
}

func midpoint(bucket int) time.Duration {
	if bucket == 0 {
		return 0
	}
	below := upperEdge(bucket - 1)
	width := upperEdge(bucket) - below
	return below + 1 + width/2
}

// Record adds a duration that is not negative.
func (h *Histogram) Record(d time.Duration) {
	h.counts[bucketOf(d)]++
	h.count++
	h.sumLow += uint64(d)
	if h.sumLow < uint64(d) {
		h.sumHigh++
	}
	if d > h.max {
		h.max = d
	}
}

// Count is the number of durations recorded.
func (h *Histogram) Count() uint64 { return h.count }

// Sum is the total of the durations. It wraps around on overflow.
func (h *Histogram) Sum() time.Duration { return time.Duration(h.sumLow) }

// SumSeconds is the total in seconds. It does not wrap around.
func (h *Histogram) SumSeconds() float64 {
	return (float64(h.sumHigh)*(1<<64) + float64(h.sumLow)) / 1e9
}

// Max is the exact value of the longest duration.
func (h *Histogram) Max() time.Duration { return h.max }

// Quantile returns the q-quantile by nearest rank, as the midpoint of its bucket.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := max(uint64(math.Ceil(q*float64(h.count))), 1)
	var seen uint64
	for bucket, n := range h.used() {
		seen += n
		if seen >= rank {
			return min(midpoint(bucket), h.max)
		}
	}
	return 0
}

// AtMost counts the durations up to d. The count is exact if d is a power of two.
func (h *Histogram) AtMost(d time.Duration) (count uint64) {
	for _, n := range h.counts[:bucketOf(d)+1] {
		count += n
	}
	return count
}

// CopyFrom makes h equal to a later state of the same histogram. It reads only
// the buckets in use, because the forwarding loop waits for the copy.
func (h *Histogram) CopyFrom(later *Histogram) {
	h.count, h.max = later.count, later.max
	h.sumHigh, h.sumLow = later.sumHigh, later.sumLow
	copy(h.counts[:], later.used())
}

func (h *Histogram) used() []uint64 { return h.counts[:bucketOf(h.max)+1] }
