package run

import (
	"sort"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Flow is the samples of one flow, UDP stream or probe.
type Flow struct {
	plan.Traffic
	Outcome
	// Samples is in order of time. Except for a probe, the first is taken at the start and is all zeros.
	Samples []FlowSample
}

// FlowSample is a flow's state at a time. A probe has only RTT, and a stream has only Sent and Delivered.
type FlowSample struct {
	At time.Duration
	traffic.State
	// Sent is the bytes that a stream has sent so far.
	Sent int64
}

// Last returns the last sample, which is all zeros if there is none.
func (f *Flow) Last() FlowSample {
	if len(f.Samples) == 0 {
		return FlowSample{}
	}
	return f.Samples[len(f.Samples)-1]
}

// Since returns the samples that were taken at or after a time.
func (f *Flow) Since(t time.Duration) []FlowSample {
	first := sort.Search(len(f.Samples), func(i int) bool { return f.Samples[i].At >= t })
	return f.Samples[first:]
}

// End is when the flow was complete or was stopped.
func (f *Flow) End() time.Duration {
	if f.Completion != 0 {
		return f.Start + f.Completion
	}
	return f.Stop
}

// Goodput is the rate at which the receiver got the flow's bytes between two times, in Mbit/s.
func (f *Flow) Goodput(from, to time.Duration) float64 {
	bytes := f.deliveredBy(to) - f.deliveredBy(from)
	return bytes * 8 / 1e6 / (to - from).Seconds()
}

// deliveredBy is the bytes that were delivered up to a time. It interpolates linearly between samples.
func (f *Flow) deliveredBy(t time.Duration) float64 {
	next := sort.Search(len(f.Samples), func(i int) bool { return f.Samples[i].At > t })
	if next == 0 {
		return 0
	}
	before := f.Samples[next-1]
	if next == len(f.Samples) {
		return float64(before.Delivered)
	}
	after := f.Samples[next]
	growth := float64(after.Delivered - before.Delivered)
	return float64(before.Delivered) + growth*float64(t-before.At)/float64(after.At-before.At)
}

// HostLimits is how long TCP connections had data to send, and for how much of that time a host held them back.
type HostLimits struct {
	Busy time.Duration
	// Window is the time that the receiver's window was the limit, and Buffer the time that the sender's buffer was.
	Window, Buffer time.Duration
}

// Add adds the times of one connection between two of its states.
func (l *HostLimits) Add(before, after traffic.State) {
	l.Busy += after.Busy - before.Busy
	l.Window += after.WindowLimited - before.WindowLimited
	l.Buffer += after.BufferLimited - before.BufferLimited
}

// Share is the part of the busy time in which a host was the limit. It is NaN if no TCP had data to send.
func (l HostLimits) Share() float64 { return float64(l.Window+l.Buffer) / float64(l.Busy) }
