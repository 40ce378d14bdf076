package dataplane

import (
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

const (
	// tunHeader is the bytes that Mahimahi's tun device puts before each IP packet.
	tunHeader = 4
	// opportunity is the bytes that Mahimahi can send at each delivery opportunity in a trace.
	opportunity = 1500 + tunHeader
	// fullFrameBits is what one opportunity counts as when a trace is given a rate in bit/s.
	fullFrameBits = 8 * (queues.MTU + DefaultOverhead)
)

// trace is a profile of delivery opportunities. It stores each time once with a count, because a fast link
// has many opportunities at the same time.
type trace struct {
	times  []time.Duration
	counts []uint32 // the number of opportunities at each time
	total  int      // the sum of counts
}

// NewTrace returns a profile that plays a trace as Mahimahi does: at each of the ascending times the link can
// send one full packet, or as many bytes of smaller ones. Unused capacity is lost. The last time is the period.
func NewTrace(times []time.Duration) (Profile, error) {
	return NewCountedTrace(func(yield func(time.Duration, int) bool) {
		for rest := times; len(rest) > 0; {
			count := 1
			for count < len(rest) && rest[count] == rest[0] {
				count++
			}
			if !yield(rest[0], count) {
				return
			}
			rest = rest[count:]
		}
	})
}

// NewCountedTrace is [NewTrace] for a trace that is too long to list. Counts yields each time with the number
// of full packets that the link can send then. It is iterated twice.
func NewCountedTrace(counts iter.Seq2[time.Duration, int]) (Profile, error) {
	length := 0
	for range counts {
		length++
	}
	t := &trace{times: make([]time.Duration, 0, length), counts: make([]uint32, 0, length)}
	for at, count := range counts {
		if count < 1 || uint64(count) > math.MaxUint32 {
			return nil, errors.New("needs from 1 to 4,294,967,295 packets at each time")
		}
		t.times = append(t.times, at)
		t.counts = append(t.counts, uint32(count))
		t.total += count
	}
	if len(t.times) == 0 || t.times[0] < 0 || t.period() == 0 || !slices.IsSorted(t.times) {
		return nil, errors.New("needs ascending times, of which the last is above 0")
	}
	return t, nil
}

func (t *trace) period() time.Duration { return t.times[len(t.times)-1] }

func (t *trace) MeanRate() int64 { return rateOf(t.total, t.period()) }

// PeakRate slides a window over the trace. The window's end may lie in the next repetition.
func (t *trace) PeakRate(over time.Duration) int64 {
	over = max(over, time.Millisecond)
	periods := int(over / t.period())
	window := over % t.period()
	var end position
	most, inWindow := 0, 0
	for i, from := range t.times {
		for t.time(&end) <= from+window {
			inWindow += int(t.counts[end.index])
			t.advance(&end)
		}
		most = max(most, inWindow)
		inWindow -= int(t.counts[i])
	}
	return rateOf(most+periods*t.total, over)
}

func rateOf(fullFrames int, in time.Duration) int64 {
	return max(1, int64(float64(fullFrames)*fullFrameBits/in.Seconds()))
}

func (t *trace) time(at *position) time.Duration { return at.start + t.times[at.index] }

func (t *trace) advance(at *position) {
	at.index++
	if at.index == len(t.times) {
		at.index = 0
		at.start += t.period()
	}
}

func (t *trace) seek(at *position, from time.Duration) time.Duration {
	offset := from - at.start
	if offset > t.period() {
		// A repetition's last time is also the next one's start. Seeking a nanosecond early stays in the
		// earlier repetition, so that the opportunities at its last time are not missed.
		offset = at.seekRepetition(from-1, t.period()) + 1
	}
	at.index, _ = slices.BinarySearch(t.times, offset)
	at.used = 0
	return t.time(at)
}

func (t *trace) send(at *position, length int, _ queues.Link) (done, free time.Duration) {
	// Mahimahi charges for the IP packet and the tun header.
	at.used += uint64(length - packet.EthernetHeader + tunHeader)
	for {
		done = t.time(at)
		capacity := uint64(t.counts[at.index]) * opportunity
		if at.used < capacity {
			return done, done
		}
		at.used -= capacity
		t.advance(at)
		if at.used == 0 {
			return done, t.time(at)
		}
	}
}
