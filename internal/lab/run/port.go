package run

import (
	"math"
	"sort"
	"strings"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/queues"
)

// Port is the samples of one switch port.
type Port struct {
	Name    string
	Samples []PortSample
	// Queue has the queue's length at every multiple of the case's Sample.
	// It is empty if the port starts without a rate and no change names it.
	Queue []dataplane.QueueSample
}

// PortSample is a port's counters at a time, and the settings of its link from then on.
type PortSample struct {
	At time.Duration
	dataplane.PortStats
	Link queues.Link
	// Profile is the schedule or trace that the link follows, or nil for a fixed rate. It began at ProfileStart.
	Profile      dataplane.Profile
	ProfileStart time.Duration
}

// IsD3 reports whether the port was granting rates.
func (s PortSample) IsD3() bool { return strings.HasPrefix(s.Qdisc, "d3 ") }

// UsageUntil returns the bits that the port sent up to the next sample, and the bits that it could have sent.
func (s PortSample) UsageUntil(next PortSample) (sent, capacity float64) {
	link := dataplane.PortConfig{Rate: s.Link.Rate, Profile: s.Profile, Overhead: s.Link.Overhead}
	packets := next.TxPackets - s.TxPackets
	bytes := next.TxBytes - s.TxBytes
	padding := next.PaddingBytes - s.PaddingBytes
	return link.Usage(packets, bytes+padding, s.At-s.ProfileStart, next.At-s.ProfileStart)
}

// Since returns the samples that were taken at or after a time.
func (p *Port) Since(t time.Duration) []PortSample {
	first := sort.Search(len(p.Samples), func(i int) bool { return p.Samples[i].At >= t })
	return p.Samples[first:]
}

// Rate is the link's mean rate in bit/s from the sample with an index to the next, or over a millisecond at least.
func (p *Port) Rate(index int) int64 {
	sample := p.Samples[index]
	end := sample
	end.At += time.Millisecond
	if index+1 < len(p.Samples) {
		end.At = max(end.At, p.Samples[index+1].At)
	}
	_, capacity := sample.UsageUntil(end)
	return int64(math.Round(capacity / (end.At - sample.At).Seconds()))
}

// SettledQueue returns the readings of a port's queue after the warm-up.
func (r *Record) SettledQueue(p *Port) []dataplane.QueueSample {
	inWarmup := int(r.Warmup / r.Sample)
	return p.Queue[min(inWarmup, len(p.Queue)):]
}
