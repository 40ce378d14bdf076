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

// Profile is a link rate that varies with time: a [NewSchedule] or a
// [NewTrace]. It starts when it is put in force, and repeats for ever.
type Profile interface {
	// MeanRate is in bit/s. Disciplines take it as the link's rate.
	MeanRate() int64
	// PeakRate is at least the mean rate over any stretch of the given length.
	PeakRate(over time.Duration) int64

	// seek moves to the first moment from t at which the link can send, and returns it.
	seek(at *position, t time.Duration) time.Duration
	// send moves past a packet. It returns when that is done, and when the next can start.
	send(at *position, length int, shape queues.Link) (done, free time.Duration)
}

// position is where a link is in its profile.
type position struct {
	start time.Duration // of the current repetition
	index int           // of the step, or of the time in a trace
	// For a schedule, the time into that step, with the bit-nanoseconds beyond.
	// For a trace, used is the bytes sent at that time.
	elapsed time.Duration
	used    uint64
}

// rewind moves start to that of the repetition that t is in, and returns how far in t is.
func (at *position) rewind(t, period time.Duration) time.Duration {
	at.start += (t - at.start) / period * period
	return t - at.start
}

// Step is a stretch of a schedule. With a Rate of 0 the link sends nothing.
type Step struct {
	Rate int64
	For  time.Duration
}

type schedule struct {
	steps  []Step
	starts []time.Duration
	period time.Duration
	mean   int64
}

// NewSchedule returns a profile that holds each rate for a time.
func NewSchedule(steps []Step) (Profile, error) {
	s := &schedule{steps: slices.Clone(steps)}
	bits := 0.0
	for _, step := range steps {
		if step.Rate < 0 || step.For <= 0 {
			return nil, errors.New("has a step with a negative rate or no length")
		}
		s.starts = append(s.starts, s.period)
		s.period = s.period + step.For
		bits += float64(step.Rate) * step.For.Seconds()
	}
	// A packet is worked through step by step, so it must not span very many.
	if bits < 8*float64(len(steps)) || bits < s.period.Seconds() || len(steps) == 0 {
		return nil, errors.New("sends too little: it needs a byte for each step, and a bit each second, on average")
	}
	s.mean = int64(bits/s.period.Seconds() + 0.5)
	return s, nil
}

func (s *schedule) MeanRate() int64 { return s.mean }

func (s *schedule) PeakRate(time.Duration) int64 {
	return slices.MaxFunc(s.steps, func(a, b Step) int { return cmp.Compare(a.Rate, b.Rate) }).Rate
}

func (s *schedule) seek(at *position, t time.Duration) time.Duration {
	offset := at.rewind(t, s.period)
	at.index = sort.Search(len(s.starts), func(i int) bool { return s.starts[i] > offset }) - 1
	at.elapsed, at.used = offset-s.starts[at.index], 0
	return s.skipIdle(at)
}

// skipIdle moves on from the end of a step, and past those that send nothing.
func (s *schedule) skipIdle(at *position) time.Duration {
	for s.steps[at.index].Rate == 0 || at.elapsed == s.steps[at.index].For {
		at.index = at.index + 1
		at.elapsed = 0
		at.used = 0
		if at.index == len(s.steps) {
			at.index, at.start = 0, at.start+s.period
		}
	}
	return s.time(at)
}

func (s *schedule) time(at *position) time.Duration {
	return at.start + s.starts[at.index] + at.elapsed
}

func (s *schedule) send(at *position, length int, shape queues.Link) (done, free time.Duration) {
	for work := bitNanoseconds(shape, length) + at.used; ; s.skipIdle(at) {
		step := s.steps[at.index]
		rate := uint64(step.Rate)
		huge, left := bits.Mul64(uint64(step.For-at.elapsed), rate)
		if huge == 0 && left < work {
			work, at.elapsed = work-left, step.For
			continue
		}
		at.elapsed = at.elapsed + time.Duration(work/rate)
		at.used = work % rate
		done = s.time(at)
		return done, s.skipIdle(at)
	}
}
