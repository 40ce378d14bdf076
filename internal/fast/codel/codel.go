// Package codel is CoDel's control law, apart from any storage: RFC 8289,
// section 5, with Linux's ECN marking and ce_threshold.
package codel

import (
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Signals is how the law drops and marks.
type Signals interface {
	Drop(*packet.Packet, packet.Cause)
	Mark(*packet.Packet) bool
}

// Config is the law's settings.
type Config struct {
	Target, Interval time.Duration
	ECN              bool
	// Floor is the backlog in bytes at or below which nothing is dropped.
	Floor int
	// CEThreshold applies to packets whose traffic class under CEMask is CEValue.
	// It is negative when off.
	CEThreshold     time.Duration
	CEValue, CEMask uint8
}

// Law is what the queues under one discipline share.
type Law struct {
	Config
	Signals Signals

	maxPacket         int
	ecnMarks, ceMarks uint64
}

// State is what each queue has of its own.
type State struct {
	count, lastCount int
	dropNext         time.Duration
	sojourn          time.Duration // of the last packet
	// firstAbove is when the sojourn will have been over target for an interval.
	// That is never at time 0, which therefore means that it is under.
	firstAbove time.Duration
	dropping   bool
}

// Dequeue returns the next packet of q to send, or nil. Others is the bytes that
// wait in the discipline's other queues.
func (l *Law) Dequeue(s *State, q *packet.List, others int, now time.Duration) *packet.Packet {
	p, droppable := l.pop(s, q, others, now)
	switch {
	case s.dropping:
		for s.dropping = droppable; s.dropping && now >= s.dropNext; {
			s.count++
			if l.markOrDrop(p) {
				s.dropNext += l.spacing(s.count)
				break
			}
			p, s.dropping = l.pop(s, q, others, now)
			if s.dropping {
				s.dropNext += l.spacing(s.count)
			}
		}
	case droppable:
		if !l.markOrDrop(p) {
			p, _ = l.pop(s, q, others, now)
		}
		// Soon after the last episode, resume at the rate that ended it.
		recent := s.count - s.lastCount
		s.count = 1
		if recent > 1 && now-s.dropNext < 16*l.Interval {
			s.count = recent
		}
		s.dropping, s.lastCount, s.dropNext = true, s.count, now+l.spacing(s.count)
	}
	if p != nil && l.CEThreshold >= 0 && s.sojourn > l.CEThreshold && p.TrafficClass()&l.CEMask == l.CEValue && l.Signals.Mark(p) {
		l.ceMarks++
	}
	return p
}

func (l *Law) pop(s *State, q *packet.List, others int, now time.Duration) (p *packet.Packet, droppable bool) {
	p = q.PopFront()
	if p == nil {
		s.firstAbove = 0
		return nil, false
	}
	s.sojourn = now - p.Arrival
	l.maxPacket = max(l.maxPacket, p.Len())
	switch {
	case s.sojourn < l.Target || q.Bytes()+others <= l.Floor:
		s.firstAbove = 0
	case s.firstAbove == 0:
		s.firstAbove = now + l.Interval
	default:
		droppable = now >= s.firstAbove
	}
	return p, droppable
}

// markOrDrop signals congestion with p, and reports whether it lives on.
func (l *Law) markOrDrop(p *packet.Packet) (marked bool) {
	if l.ECN && l.Signals.Mark(p) {
		l.ecnMarks++
		return true
	}
	l.Signals.Drop(p, packet.DropAQM)
	return false
}

func (l *Law) spacing(count int) time.Duration {
	return time.Duration(float64(l.Interval)/math.Sqrt(float64(count)) + 0.5)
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
		dropping, dropNext = 1, s.dropNext-now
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
	c := Config{Target: s.Duration("target"), Interval: s.Duration("interval"), ECN: s.Bool("ecn"), Floor: floor, CEThreshold: -1}
	if s.Has("ce_threshold") {
		c.CEThreshold = s.Duration("ce_threshold")
	}
	return c
}
