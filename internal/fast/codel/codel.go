// Package codel is CoDel's control law, which the codel and fq_codel disciplines
// share. It follows the pseudocode of RFC 8289, section 5, and adds Linux's ECN
// marking and ce_threshold. The caller owns the queues.
package codel

import (
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Signals is how the law drops and marks packets.
type Signals interface {
	Drop(*packet.Packet, packet.Cause)
	Mark(*packet.Packet) bool
}

// Config holds the law's settings.
type Config struct {
	Target, Interval time.Duration
	ECN              bool
	// Floor is the backlog in bytes at or below which nothing is dropped.
	Floor int
	// CEThreshold is the sojourn time above which a packet is marked at once. It is negative when off.
	CEThreshold time.Duration
	// CEThreshold applies only to packets whose traffic class, masked by CEMask, equals CEValue.
	CEValue, CEMask uint8
}

// Law holds the settings and counters that all queues of one discipline share.
type Law struct {
	Config
	Signals Signals

	maxPacket         int
	ecnMarks, ceMarks uint64
}

// State is the law's state for one queue. The names are those of the RFC.
type State struct {
	count     int // sets the drop rate, and grows by one with each drop
	lastCount int // the count with which the last dropping state began
	dropNext  time.Duration
	sojourn   time.Duration // of the packet that was dequeued last
	// firstAboveTime is when the sojourn time will have been above the target
	// for a whole interval. It is 0 while the sojourn time is below the target.
	firstAboveTime time.Duration
	dropping       bool
}

// Dequeue returns the next packet of q to send, or nil. The argument others is
// the backlog in bytes of the discipline's other queues.
func (l *Law) Dequeue(s *State, q *packet.List, others int, now time.Duration) *packet.Packet {
	p, okToDrop := l.doDequeue(s, q, others, now)
	switch {
	case s.dropping:
		s.dropping = okToDrop
		// At a high drop rate, several drops can be due at once.
		for s.dropping && now >= s.dropNext {
			s.count++
			if l.markOrDrop(p) {
				s.dropNext += l.controlLaw(s.count)
				break
			}
			p, s.dropping = l.doDequeue(s, q, others, now)
			if s.dropping {
				s.dropNext += l.controlLaw(s.count)
			}
		}
	case okToDrop:
		if !l.markOrDrop(p) {
			p, _ = l.doDequeue(s, q, others, now)
		}
		s.dropping = true
		// If the last dropping state ended recently, start near the drop rate that controlled the queue then.
		delta := s.count - s.lastCount
		s.count = 1
		if delta > 1 && now-s.dropNext < 16*l.Interval {
			s.count = delta
		}
		s.lastCount = s.count
		s.dropNext = now + l.controlLaw(s.count)
	}
	if p != nil && l.overCEThreshold(p, s.sojourn) && l.Signals.Mark(p) {
		l.ceMarks++
	}
	return p
}

// FoundEmpty has the effect of [Law.Dequeue] on an empty queue, and is faster.
func (s *State) FoundEmpty() {
	s.firstAboveTime = 0
	s.dropping = false
}

// doDequeue takes the head of q, and reports whether the sojourn time has been
// at or above the target for a whole interval.
func (l *Law) doDequeue(s *State, q *packet.List, others int, now time.Duration) (p *packet.Packet, okToDrop bool) {
	p = q.PopFront()
	if p == nil {
		s.firstAboveTime = 0
		return nil, false
	}
	s.sojourn = now - p.Arrival
	l.maxPacket = max(l.maxPacket, p.Len())
	switch {
	case s.sojourn < l.Target || q.Bytes()+others <= l.Floor:
		s.firstAboveTime = 0
	case s.firstAboveTime == 0:
		s.firstAboveTime = now + l.Interval
	default:
		okToDrop = now >= s.firstAboveTime
	}
	return p, okToDrop
}

// controlLaw returns the time from one drop to the next: interval/√count, to the nearest nanosecond.
func (l *Law) controlLaw(count int) time.Duration {
	return time.Duration(float64(l.Interval)/math.Sqrt(float64(count)) + 0.5)
}

// markOrDrop marks p if it can, and otherwise drops it.
func (l *Law) markOrDrop(p *packet.Packet) (marked bool) {
	if l.ECN && l.Signals.Mark(p) {
		l.ecnMarks++
		return true
	}
	l.Signals.Drop(p, packet.DropAQM)
	return false
}

func (l *Law) overCEThreshold(p *packet.Packet, sojourn time.Duration) bool {
	return l.CEThreshold >= 0 && sojourn > l.CEThreshold && p.TrafficClass()&l.CEMask == l.CEValue
}

// Report gives the counters that tc shows for both codel and fq_codel.
func (l *Law) Report(add func(string, float64)) {
	add("maxpacket_bytes", float64(l.maxPacket))
	add("ecn_mark", float64(l.ecnMarks))
	add("ce_mark", float64(l.ceMarks))
}

// Report gives the state as tc shows it.
func (s *State) Report(now time.Duration, add func(string, float64)) {
	dropping := 0.0
	dropNext := time.Duration(0)
	if s.dropping {
		dropping = 1
		dropNext = s.dropNext - now
	}
	add("count", float64(s.count))
	add("lastcount", float64(s.lastCount))
	add("ldelay_ns", float64(s.sojourn))
	add("dropping", dropping)
	add("drop_next_ns", float64(dropNext))
}

// Settings is the part of a discipline's settings that [ConfigOf] reads.
type Settings interface {
	Has(name string) bool
	Bool(name string) bool
	Duration(name string) time.Duration
}

// ConfigOf reads target, interval, ecn and ce_threshold.
func ConfigOf(s Settings, floor int) Config {
	c := Config{
		Target:      s.Duration("target"),
		Interval:    s.Duration("interval"),
		ECN:         s.Bool("ecn"),
		Floor:       floor,
		CEThreshold: -1,
	}
	if s.Has("ce_threshold") {
		c.CEThreshold = s.Duration("ce_threshold")
	}
	return c
}
