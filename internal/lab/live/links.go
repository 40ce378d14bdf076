package lab

import (
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// A schedule or trace starts when the engine is given it. So a run gives its
// configurations to the engines itself, where the API would let one play on.

// holdProfiles gives the ports that have a schedule or trace a steady rate while the hosts
// connect. That is their peak, so that a link which starts down delays no handshake.
func (n *Network) holdProfiles() error {
	peak := func(p dataplane.Profile) int64 { return p.PeakRate(time.Second) }
	for i, sw := range n.Switches {
		if sw.Engine().Apply(n.steady(i, everyPort, peak)) == nil {
			continue
		}
		// A discipline's settings are only known to suit the mean rate.
		if err := sw.Engine().Apply(n.steady(i, everyPort, dataplane.Profile.MeanRate)); err != nil {
			return err
		}
	}
	return nil
}

const everyPort = ""

// steady is a switch's configuration with a fixed rate in place of a port's profile.
func (n *Network) steady(sw int, port string, rate func(dataplane.Profile) int64) dataplane.Config {
	config := n.configs[sw].Engine()
	for i, name := range n.configs[sw].Ports() {
		p := &config.Ports[i]
		if p.Profile != nil && (port == everyPort || port == name) {
			p.Rate = rate(p.Profile)
			p.Profile = nil
		}
	}
	return config
}

// begin puts each switch's configuration in force, with the changes that are due at
// the start, so that no packet of the run meets the link as it was before them.
func (n *Network) begin(changes []plan.Change) (err error) {
	for _, c := range changes {
		n.configs[c.Switch], err = c.Apply(n.configs[c.Switch])
		if err != nil {
			return err
		}
	}
	for i, sw := range n.Switches {
		if err := sw.Engine().Apply(n.configs[i].Engine()); err != nil {
			return err
		}
	}
	return nil
}

// change makes one during the run. A schedule or trace that it gives starts now, even if the port was playing it.
func (n *Network) change(c plan.Change) (err error) {
	engine := n.Switches[c.Switch].Engine()
	if c.StartsProfile() {
		if err := engine.Apply(n.steady(c.Switch, c.Port, dataplane.Profile.MeanRate)); err != nil {
			return err
		}
	}
	n.configs[c.Switch], err = c.Apply(n.configs[c.Switch])
	if err != nil {
		return err
	}
	return engine.Apply(n.configs[c.Switch].Engine())
}
