package dataplane

import (
	"fmt"
	"time"

	"github.com/weir-switch/weir/queues"
)

// Defaults of a [Config].
const (
	// DefaultOverhead is Ethernet's FCS, preamble and gap between frames.
	DefaultOverhead = 24
	// DefaultAgeing is the one that IEEE 802.1D recommends.
	DefaultAgeing = 300 * time.Second
)

// Config is all that can change while a switch runs.
type Config struct {
	Buffer queues.BufferConfig
	// Ageing is how long a silent MAC address is remembered. With 0 none is,
	// and the switch is a hub.
	Ageing time.Duration
	// Ports has an entry for each of the switch's ports, in their order.
	Ports []PortConfig
}

// PortConfig shapes what leaves a port.
type PortConfig struct {
	Rate     int64 // in bit/s; 0 is as fast as the device takes packets
	Overhead int   // bytes that a packet takes on the link besides its length
	Delay    time.Duration
	Loss     float64 // the probability that the link loses a packet
	Qdisc    queues.Spec
}

// Settings resolves the port's discipline for its link.
func (c PortConfig) Settings() (queues.Settings, error) {
	return c.Qdisc.Resolve(queues.Link{Rate: c.Rate, Overhead: c.Overhead})
}

// Apply puts a configuration in force between two rounds, or returns an error
// and changes nothing. It loses no waiting packet that the new limits can hold.
func (s *Switch) Apply(config Config) error {
	if len(config.Ports) != len(s.ports) {
		return fmt.Errorf("the switch has %d ports, and the configuration %d", len(s.ports), len(config.Ports))
	}
	settings := make([]queues.Settings, len(s.ports))
	for i, c := range config.Ports {
		var err error
		if c.Rate < 0 || c.Overhead < 0 || c.Delay < 0 {
			return fmt.Errorf("port %s: rate, overhead and delay cannot be negative", s.ports[i].info.Name)
		}
		if settings[i], err = c.Settings(); err != nil {
			return fmt.Errorf("port %s: %w", s.ports[i].info.Name, err)
		}
	}

	s.control.Lock()
	defer s.control.Unlock()
	prepared := map[*port]queues.Discipline{}
	for i, p := range s.ports {
		if !settings[i].Equal(p.settings) {
			p.settings = settings[i]
			prepared[p] = p.queue.Prepare(p.settings, s.randomSource(p))
		}
	}
	s.inLoop(func() {
		s.buffer.Configure(config.Buffer)
		s.macs.ageing = config.Ageing
		for i, p := range s.ports {
			p.link.configure(config.Ports[i], s.now)
			if next, changed := prepared[p]; changed {
				p.queue.Install(next, s.now)
			}
			p.wake = s.now
		}
	})
	return nil
}
