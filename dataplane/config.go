package dataplane

import (
	"fmt"
	"time"

	"github.com/weir-switch/weir/packet"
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
	Rate     int64   // in bit/s; 0 is as fast as the device takes packets
	Profile  Profile // if set, in place of Rate
	Overhead int     // bytes that a packet takes on the link besides its length
	Delay    time.Duration
	// Jitter varies each packet's delay, down to 0 at the least: evenly within
	// ±Jitter, or with NormalJitter by that standard deviation.
	Jitter       time.Duration
	NormalJitter bool
	// Reorder lets a packet with less delay overtake. Otherwise it waits.
	Reorder bool
	Loss    Loss
	Qdisc   queues.Spec
}

// Loss is the Gilbert-Elliott model: a link is good or bad, and may change after
// each packet. With only InGood set, packets are lost independently.
type Loss struct {
	InGood, InBad float64 // the chance that a packet is lost
	ToBad, ToGood float64 // the chance of a change
}

// Link is what the port's discipline knows of its link.
func (c PortConfig) Link() queues.Link {
	if c.Profile != nil {
		c.Rate = c.Profile.MeanRate()
	}
	return queues.Link{Rate: c.Rate, Overhead: c.Overhead, Delay: c.Delay}
}

// Apply puts a configuration in force between two rounds, or returns an error
// and changes nothing. It loses no waiting packet that the new limits can hold.
func (s *Switch) Apply(config Config) error {
	if len(config.Ports) != len(s.ports) {
		return fmt.Errorf("the switch has %d ports, and the configuration %d", len(s.ports), len(config.Ports))
	}
	s.control.Lock()
	defer s.control.Unlock()
	settings := make([]queues.Settings, len(s.ports))
	for i, c := range config.Ports {
		info := s.ports[i].info
		link := c.Link()
		if min(c.Rate, int64(c.Overhead), int64(c.Delay), int64(c.Jitter)) < 0 {
			return fmt.Errorf("port %q: rate, overhead, delay and jitter cannot be negative", info.Name)
		}
		var err error
		link.FullFrame = info.MTU + packet.EthernetHeader
		settings[i], err = c.Qdisc.Resolve(link)
		if err != nil {
			return fmt.Errorf("port %q: %w", info.Name, err)
		}
	}

	prepared := map[*port]queues.Discipline{}
	s.control.changes++
	for i, p := range s.ports {
		p.shape = config.Ports[i].Link()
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
			next, changed := prepared[p]
			if changed {
				p.queue.Install(next, s.now)
			}
			p.wake = s.now
		}
	})
	return nil
}
