package fast

import (
	"math"
	"math/bits"
	"time"
)

const (
	precision = 6  // each doubling has 64 buckets, so a midpoint is within 1/128
	octaves   = 42 // up to 73 minutes; longer times share the last bucket
	buckets   = (octaves-precision+1)<<precision + 1
)

// Histogram is a distribution of durations. The zero value is empty.
type Histogram struct {
	count uint64
	max   time.Duration
	// The sum has 128 bits, as a million packets a second that each wait a second fill 63 within three hours.
	sumHigh, sumLow uint64
	// Bucket 0 holds zero. The others include their upper edge, so that a
	// power of two is an exact bound.
	counts [buckets]uint64
}

func bucketOf(d time.Duration) int {
	if d <= 0 {
		return 0
	}
	v := min(uint64(d)-1, 1<<octaves-1)
	shift := max(bits.Len64(v)-precision-1, 0)
	return shift<<precision + int(v>>shift) + 1
}

func midpoint(bucket int) time.Duration {
	if bucket == 0 {
		return 0
	}
	shift := max((bucket-1)>>precision-1, 0)
	lowest := time.Duration(bucket-1-shift<<precision)<<shift + 1
	return lowest + 1<<shift/2
}

// Record adds a duration that is not negative.
func (h *Histogram) Record(d time.Duration) {
	h.counts[bucketOf(d)]++
	h.count++
	var carry uint64
	h.sumLow, carry = bits.Add64(h.sumLow, uint64(d), 0)
	h.sumHigh += carry
	h.max = max(h.max, d)
}

// Count is the number of durations recorded.
func (h *Histogram) Count() uint64 { return h.count }

// Sum is their total, which wraps around.
func (h *Histogram) Sum() time.Duration { return time.Duration(h.sumLow) }

// SumSeconds is their total in seconds, which does not wrap.
func (h *Histogram) SumSeconds() float64 {
	return (float64(h.sumHigh)*(1<<64) + float64(h.sumLow)) / 1e9
}

// Max is the longest, exactly.
func (h *Histogram) Max() time.Duration { return h.max }

// Quantile is the shortest duration that the share q of all do not exceed.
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

// AtMost counts the durations up to d: exactly, if d is a power of two.
func (h *Histogram) AtMost(d time.Duration) (count uint64) {
	for _, n := range h.counts[:bucketOf(d)+1] {
		count += n
	}
	return count
}

// CopyFrom makes h equal to a later state of the same histogram. It reads only
// the buckets in use, to keep the forwarding loop waiting less.
func (h *Histogram) CopyFrom(later *Histogram) {
	h.count, h.max = later.count, later.max
	h.sumHigh, h.sumLow = later.sumHigh, later.sumLow
	copy(h.counts[:], later.used())
}

func (h *Histogram) used() []uint64 { return h.counts[:bucketOf(h.max)+1] }
