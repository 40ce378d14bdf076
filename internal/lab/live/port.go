package live

import (
	"slices"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

// portSampler samples the ports of one switch.
type portSampler struct {
	*labSwitch
	ports []*run.Port
	// origin is the trial's start by the switch's clock. Samples are timed by that
	// clock, because the sampler may get the counters long after they were copied.
	origin time.Duration

	// shaped has the indexes of the ports whose queues the engine records, and stopRecording returns their series.
	shaped        []int
	stopRecording func() [][]dataplane.QueueSample
}

// recordQueues has each switch record the length of every queue that can build up.
func (t *trial) recordQueues() {
	for _, sw := range t.network.switches {
		s := &portSampler{labSwitch: sw}
		settings := sw.config.Engine().Ports
		for i, name := range sw.config.Ports() {
			s.ports = append(s.ports, &run.Port{Name: name})
			changes := slices.ContainsFunc(t.record.Changes, func(c plan.Change) bool { return c.Port == name })
			if changes || settings[i].Link().Rate != 0 {
				s.shaped = append(s.shaped, i)
			}
		}
		readings := int(t.record.Duration / t.record.Sample)
		s.stopRecording = sw.Engine().Record(s.shaped, t.record.Sample, readings)
		t.samplers = append(t.samplers, s)
		t.record.Ports = append(t.record.Ports, s.ports...)
	}
}

// collectQueues ends the recording of the queues, and puts the series in the record.
func (t *trial) collectQueues() {
	for _, s := range t.samplers {
		for i, series := range s.stopRecording() {
			s.ports[s.shaped[i]].Queue = series
		}
	}
}

func (s *portSampler) startClock() { s.origin = s.Engine().Stats().Uptime }

// sample adds a sample to every port. The changes are those that were just made.
func (s *portSampler) sample(changes []plan.Change) {
	settings := s.config.Engine().Ports
	stats := s.Engine().Stats()
	for i, port := range s.ports {
		sample := run.PortSample{
			At:        stats.Uptime - s.origin,
			PortStats: stats.Ports[i],
			Link:      settings[i].Link(),
			Profile:   settings[i].Profile,
		}
		sample.ProfileStart = profileStart(port, sample, changes)
		// No metric reads the histograms' buckets, and they would be most of a long sweep's memory.
		sample.Sojourn.Buckets = nil
		sample.Late.Buckets = nil
		port.Samples = append(port.Samples, sample)
	}
}

// profileStart returns the time at which the schedule or trace of a port's next sample began.
func profileStart(port *run.Port, next run.PortSample, changes []plan.Change) time.Duration {
	if len(port.Samples) == 0 {
		return 0
	}
	last := port.Samples[len(port.Samples)-1]
	restarts := func(c plan.Change) bool { return c.Port == port.Name && c.StartsProfile() }
	if next.Profile != last.Profile || slices.ContainsFunc(changes, restarts) {
		return next.At
	}
	return last.ProfileStart
}
