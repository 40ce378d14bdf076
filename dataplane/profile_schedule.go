package dataplane

import (
	"cmp"
	"errors"
	"math/bits"
	"slices"
	"sort"
	"time"

	"github.com/weir-switch/weir/queues"
)

// Step is an interval of a schedule in which the rate is constant. With a Rate of 0 the link sends nothing.
type Step struct {
	Rate int64
	For  time.Duration
}

// schedule is a profile of constant rates.
type schedule struct {
	steps  []Step
	starts []time.Duration // each step's offset in the period
	period time.Duration
	mean   int64
}

// NewSchedule returns a profile that holds each rate for a time.
func NewSchedule(steps []Step) (Profile, error) {
	s := &schedule{steps: slices.Clone(steps)}
	totalBits := 0.0
	for _, step := range steps {
		if step.Rate < 0 || step.For <= 0 {
			return nil, errors.New("has a step with a negative rate or no length")
		}
		s.starts = append(s.starts, s.period)
		s.period += step.For
		totalBits += float64(step.Rate) * step.For.Seconds()
	}
	// Sending a packet visits every step that the packet spans, so it must not span very many.
	if len(steps) == 0 || totalBits < 8*float64(len(steps)) || totalBits < s.period.Seconds() {
		return nil, errors.New("sends too little: it needs a byte for each step, and a bit each second, on average")
	}
	s.mean = int64(totalBits/s.period.Seconds() + 0.5)
	return s, nil
}

func (s *schedule) MeanRate() int64 { return s.mean }

func (s *schedule) PeakRate(time.Duration) int64 {
	return slices.MaxFunc(s.steps, func(a, b Step) int { return cmp.Compare(a.Rate, b.Rate) }).Rate
}

func (s *schedule) seek(at *position, t time.Duration) time.Duration {
	offset := at.seekRepetition(t, s.period)
	at.index = sort.Search(len(s.starts), func(i int) bool { return s.starts[i] > offset }) - 1
	at.elapsed = offset - s.starts[at.index]
	at.used = 0
	return s.skipIdle(at)
}

// skipIdle moves past the steps that are used up or have a rate of 0, and returns the time that it reaches.
func (s *schedule) skipIdle(at *position) time.Duration {
	for s.steps[at.index].Rate == 0 || at.elapsed == s.steps[at.index].For {
		at.index++
		at.elapsed = 0
		at.used = 0
		if at.index == len(s.steps) {
			at.index = 0
			at.start += s.period
		}
	}
	return s.time(at)
}

func (s *schedule) time(at *position) time.Duration {
	return at.start + s.starts[at.index] + at.elapsed
}

func (s *schedule) send(at *position, length int, shape queues.Link) (done, free time.Duration) {
	work := bitNanoseconds(shape, length) + at.used
	for {
		step := s.steps[at.index]
		rate := uint64(step.Rate)
		// What the rest of a step can send may not fit in 64 bits, and is then more than any packet needs.
		overflow, capacity := bits.Mul64(uint64(step.For-at.elapsed), rate)
		if overflow != 0 || work <= capacity {
			at.elapsed += time.Duration(work / rate)
			at.used = work % rate
			done = s.time(at)
			return done, s.skipIdle(at)
		}
		work -= capacity
		at.elapsed = step.For
		s.skipIdle(at)
	}
}
