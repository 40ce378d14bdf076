package lab

import (
	"math"
	"slices"
	"sort"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/queues"
)

// Port is the measurements of one port.
type Port struct {
	Name    string
	Samples []PortSample
	// Queue has a reading every Sample, if the port ever has a rate.
	Queue []dataplane.QueueSample

	plays []play // in order of time
}

// PortSample is a port's counters at a time, and what its link is set to from then on.
type PortSample struct {
	At time.Duration
	dataplane.PortStats
	Link queues.Link
}

// play is a schedule or trace that a port followed from a time on, or nil for a fixed rate.
type play struct {
	since   time.Duration
	profile dataplane.Profile
}

// playAt returns the play that was in force at a time.
func (p *Port) playAt(t time.Duration) play {
	later := sort.Search(len(p.plays), func(i int) bool { return p.plays[i].since > t })
	if later == 0 {
		return play{}
	}
	return p.plays[later-1]
}

// usage is the bits that the port sent between two samples in a row, and those that it could have sent.
func (p *Port) usage(before, after PortSample) (used, capacity float64) {
	playing := p.playAt(before.At)
	link := dataplane.PortConfig{Rate: before.Link.Rate, Profile: playing.profile, Overhead: before.Link.Overhead}
	packets, bytes := after.TxPackets-before.TxPackets, after.TxBytes-before.TxBytes
	return link.Usage(packets, bytes, before.At-playing.since, after.At-playing.since)
}

// Rate is the link's in bit/s, from a sample to the next. For the last it is that of the millisecond after.
func (p *Port) Rate(sample int) int64 {
	before := p.Samples[sample]
	after := before
	after.At += time.Millisecond
	if sample+1 < len(p.Samples) {
		after.At = max(after.At, p.Samples[sample+1].At)
	}
	_, capacity := p.usage(before, after)
	return int64(math.Round(capacity / (after.At - before.At).Seconds()))
}

// readPorts samples every port, after the changes that were just made. A sample's time is
// by its switch's own clock, as the reader may get the counters long after they were copied.
func (r *runner) readPorts(made []plan.Change) {
	ports := r.Ports
	for i, sw := range r.net.Switches {
		links := r.net.configs[i].Engine().Ports
		stats := sw.Engine().Stats()
		at := stats.Uptime - r.origins[i]
		for j, counters := range stats.Ports {
			p := ports[j]
			restarted := slices.ContainsFunc(made, func(c plan.Change) bool {
				return c.Port == p.Name && c.StartsProfile()
			})
			profile := links[j].Profile
			switch {
			case len(p.Samples) == 0:
				p.plays = []play{{0, profile}}
			case restarted, profile != p.playAt(at).profile:
				p.plays = append(p.plays, play{at, profile})
			}
			// No metric reads the buckets, and they would be most of a long sweep's memory.
			counters.Sojourn.Buckets, counters.Late.Buckets = nil, nil
			p.Samples = append(p.Samples, PortSample{at, counters, links[j].Link()})
		}
		ports = ports[len(stats.Ports):]
	}
}

// recordQueues has the switches sample every queue that can build up.
func (r *runner) recordQueues() (stop func()) {
	var stops []func()
	for i, sw := range r.net.Switches {
		var indexes []int
		var sampled []*Port
		for j, name := range r.net.configs[i].Ports() {
			port := &Port{Name: name}
			r.Ports = append(r.Ports, port)
			changes := slices.ContainsFunc(r.Changes, func(c plan.Change) bool { return c.Port == name })
			if changes || r.net.configs[i].Engine().Ports[j].Link().Rate != 0 {
				indexes = append(indexes, j)
				sampled = append(sampled, port)
			}
		}
		series := sw.Engine().Record(indexes, r.Sample, int(r.Duration/r.Sample))
		stops = append(stops, func() {
			for j, queue := range series() {
				sampled[j].Queue = queue
			}
		})
	}
	return func() {
		for _, stop := range stops {
			stop()
		}
	}
}
