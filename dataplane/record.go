package dataplane

import (
	"math"
	"time"
)

// QueueSample is a queue's length at an instant.
type QueueSample struct{ Packets, Bytes int32 }

// recorder samples the queue lengths of one loop at a fixed interval. A queue changes only during a round, so the
// samples that fell due since the last round are exact even if the loop slept through them.
type recorder struct {
	next, interval time.Duration
	left           int // how many samples are still to be taken
	ports          []*port
	series         []*[]QueueSample // one for each of ports
}

// Record starts to sample the queue lengths of some ports, at most n times. Stop ends the recording, and
// returns a series for each port. A switch makes one recording at a time.
func (s *Switch) Record(ports []int, interval time.Duration, n int) (stop func() [][]QueueSample) {
	recorders := map[*loop]*recorder{}
	series := make([][]QueueSample, len(ports))
	for i, index := range ports {
		samples := make([]QueueSample, n)
		clear(samples) // touches every page now, so that the loop takes no page fault
		series[i] = samples[:0]
		p := s.ports[index]
		if recorders[p.loop] == nil {
			recorders[p.loop] = &recorder{interval: interval, left: n}
		}
		recorders[p.loop].add(p, &series[i])
	}
	s.control.Lock()
	defer s.control.Unlock()
	s.inAllLoops(func() {
		for l, r := range recorders {
			r.next = s.Now()
			l.recorder = r
		}
	})
	return func() [][]QueueSample {
		s.control.Lock()
		defer s.control.Unlock()
		s.inAllLoops(func() {
			for l, r := range recorders {
				r.readBefore(s.Now()) // so that all series end together
				l.recorder = nil
			}
		})
		return series
	}
}

func (r *recorder) add(p *port, series *[]QueueSample) {
	r.ports = append(r.ports, p)
	r.series = append(r.series, series)
}

// readBefore takes the samples that fell due before a round at the given time.
func (r *recorder) readBefore(now time.Duration) {
	for ; r.next < now && r.left > 0; r.left-- {
		for i, p := range r.ports {
			sample := QueueSample{Packets: int32(p.queue.Len()), Bytes: int32(min(p.queue.Bytes(), math.MaxInt32))}
			*r.series[i] = append(*r.series[i], sample)
		}
		r.next += r.interval
	}
}
