package dataplane

import (
	"errors"
	"fmt"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// Defaults of a [Config].
const (
	// DefaultOverhead is Ethernet's FCS, preamble and gap between frames.
	DefaultOverhead = 24
	// DefaultAgeing is the ageing time that IEEE 802.1D recommends.
	DefaultAgeing = 300 * time.Second
)

// Config is all that can change while a switch runs.
type Config struct {
	Buffer queues.BufferConfig
	// Ageing is how long a silent MAC address is remembered. With 0 the switch learns nothing, and acts as a hub.
	Ageing time.Duration
	// Ports has an entry for each of the switch's ports, in their order.
	Ports []PortConfig
}

// PortConfig shapes what leaves a port.
type PortConfig struct {
	Rate     int64   // in bit/s; 0 is as fast as the device takes packets
	Profile  Profile // if set, it replaces Rate
	Overhead int     // bytes that a packet takes on the link besides its length
	Delay    time.Duration
	// Jitter varies each packet's delay uniformly within ±Jitter. With NormalJitter it is the standard
	// deviation of a normal distribution instead. The delay never falls below 0.
	Jitter       time.Duration
	NormalJitter bool
	// Reorder lets a packet with less delay overtake earlier ones. Otherwise it waits for them.
	Reorder bool
	Loss    Loss
	Qdisc   queues.Spec
	// NoJoin has every packet sent by itself. Otherwise a virtual device may be given consecutive packets of a flow
	// that are due together as one long segment, if the rate is 0 or over 1 Gbit/s.
	NoJoin bool
}

// Loss is the Gilbert-Elliott model: a link is in a good or a bad state, which may change after
// each packet. With only InGood set, packets are lost independently.
type Loss struct {
	InGood, InBad float64 // the probability that a packet is lost in each state
	ToBad, ToGood float64 // the probability of a change to each state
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
	for i, p := range s.ports {
		resolved, err := config.Ports[i].resolve(p.info.MTU)
		if err != nil {
			return fmt.Errorf("port %q: %w", p.info.Name, err)
		}
		settings[i] = resolved
	}

	// Nothing can fail from here on. New disciplines are built outside the loop, which only installs them.
	prepared := map[*port]queues.Discipline{}
	s.control.changes++
	for i, p := range s.ports {
		p.shape = config.Ports[i].Link()
		if !settings[i].Equal(p.settings) {
			p.settings = settings[i]
			prepared[p] = p.queue.Prepare(p.settings, s.randomSource(p))
		}
	}
	s.inAllLoops(func() {
		for _, l := range s.loops {
			l.buffer.Configure(config.Buffer)
			l.macs.ageing = config.Ageing
		}
		for i, p := range s.ports {
			now := p.loop.now
			p.link.configure(config.Ports[i], now)
			if discipline, ok := prepared[p]; ok {
				p.queue.Install(discipline, now)
			}
			p.isSlow = p.shape.Rate != 0 && p.shape.Rate <= slowLinkRate
			// Jitter, a trace or a stall makes packets due together on any link. A slow one has no need to join them.
			p.setJoin(!config.Ports[i].NoJoin && !p.isSlow)
			p.wake = now
		}
	})
	return nil
}

// resolve checks a port's configuration, and returns its discipline's settings for a device with that MTU.
func (c PortConfig) resolve(mtu int) (queues.Settings, error) {
	if c.Rate < 0 || c.Overhead < 0 || c.Delay < 0 || c.Jitter < 0 {
		return queues.Settings{}, errors.New("rate, overhead, delay and jitter cannot be negative")
	}
	link := c.Link()
	link.FullFrame = mtu + packet.EthernetHeader
	return c.Qdisc.Resolve(link)
}
