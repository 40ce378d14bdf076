package dataplane

import (
	"math"
	"time"
)

// QueueSample is a queue's length at an instant.
type QueueSample struct{ Packets, Bytes int32 }

// recorder reads queues at fixed times. A queue changes only in a round, so the
// readings that fell due since the last are exact even if the loop slept.
type recorder struct {
	next, interval time.Duration
	left           int
	ports          []*port
	series         [][]QueueSample
}

// Record starts to read the queues of some ports, n times at the most. Stop
// ends that, and returns a series for each port.
func (s *Switch) Record(ports []int, interval time.Duration, n int) (stop func() [][]QueueSample) {
	r := &recorder{interval: interval, left: n}
	for _, i := range ports {
		series := make([]QueueSample, n)
		clear(series) // so that the loop meets no fresh page
		r.ports, r.series = append(r.ports, s.ports[i]), append(r.series, series[:0])
	}
	s.control.Lock()
	defer s.control.Unlock()
	s.inLoop(func() { r.next, s.recorder = s.now, r })
	return func() [][]QueueSample {
		s.control.Lock()
		defer s.control.Unlock()
		s.inLoop(func() { s.recorder = nil })
		return r.series
	}
}

// readBefore takes the readings that are due before a round at that time.
func (r *recorder) readBefore(now time.Duration) {
	for ; r.next < now && r.left > 0; r.next, r.left = r.next+r.interval, r.left-1 {
		for i, p := range r.ports {
			r.series[i] = append(r.series[i], QueueSample{int32(p.queue.Len()), int32(min(p.queue.Bytes(), math.MaxInt32))})
		}
	}
}
