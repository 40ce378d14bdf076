package dataplane

import (
	"time"

	"github.com/weir-switch/weir/queues"
)

// Profile is a link rate that varies with time: a [NewSchedule] or a
// [NewTrace]. It starts when it is put in force, and repeats for ever.
type Profile interface {
	// MeanRate is in bit/s. Disciplines take it as the link's rate.
	MeanRate() int64
	// PeakRate is an upper bound on the mean rate in any interval of the given length.
	PeakRate(over time.Duration) int64

	// seek moves to the first moment from t at which the link can send, and returns it.
	seek(at *position, t time.Duration) time.Duration
	// send moves past a packet. It returns when the packet has been sent, and when the next one can start.
	send(at *position, length int, shape queues.Link) (done, free time.Duration)
}

// position is where a link is in its profile.
type position struct {
	start   time.Duration // when the current repetition started
	index   int           // the current step of a schedule, or the current time of a trace
	elapsed time.Duration // how far a schedule is into its current step
	// For a schedule, used is the bit-nanoseconds that were sent beyond the whole nanoseconds of elapsed.
	// For a trace, it is the bytes that were sent at the current time.
	used uint64
}

// seekRepetition moves to the repetition that contains t, and returns t's offset in it.
func (at *position) seekRepetition(t, period time.Duration) time.Duration {
	repetitions := (t - at.start) / period
	at.start += repetitions * period
	return t - at.start
}
