package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
)

// ErrFixed matches the error for a change that needs a restart.
var ErrFixed = errors.New("cannot change while the switch runs: restart it")

// Started returns the configuration of a switch that has started with its API at an address. The size of the frame
// pool is fixed from then on. The other methods in this file return what such a configuration becomes after a change.
func (c Config) Started(address string) Config {
	c.Bound = address
	c.Frames = c.poolFrames()
	return c
}

// Replace reads a whole configuration. A key that the document leaves out returns to its default, unless it is fixed.
func (c Config) Replace(n *document.Node) (Config, error) {
	return c.change(func(d *decoder) error {
		defaults := Default()
		d.Ageing = defaults.Ageing
		d.Buffer = defaults.Buffer
		d.Ports = nil
		if err := d.readSwitch(n); err != nil {
			return err
		}
		return d.takeOver()
	})
}

// Reload is [Config.Replace] for a configuration that has been read already, so its fixed keys must all match.
func (c Config) Reload(next Config) (Config, error) {
	return c.change(func(d *decoder) error {
		d.Config = next.clone()
		d.Bound = c.Bound
		d.Frames = cmp.Or(next.Frames, c.Frames)
		return d.takeOver()
	})
}

// PatchPort reads changes to the port with an index.
func (c Config) PatchPort(i int, n *document.Node) (Config, error) {
	return c.change(func(d *decoder) error {
		if err := d.readPort(&d.Ports[i], "", n); err != nil {
			return err
		}
		return checkFixedPortKeys("", c.Ports[i], d.Ports[i])
	})
}

// PatchBuffer reads changes to the buffer.
func (c Config) PatchBuffer(n *document.Node) (Config, error) {
	return c.change(func(d *decoder) error { return d.readBuffer("", n) })
}

// change edits a running configuration. The edit must keep the ports and their order.
func (c Config) change(edit func(*decoder) error) (Config, error) {
	c.inputWarnings = nil
	return c.edit(func(d *decoder) error {
		d.running = c
		if err := edit(d); err != nil {
			return err
		}
		d.reuseProfiles()
		return nil
	})
}

// reuseProfiles replaces each profile with an equal one of the running switch, if there is one. The engine restarts
// a schedule or trace whenever a port gets another profile, and one that is merely sent back must play on.
func (d *decoder) reuseProfiles() {
	for i := range d.Ports {
		port := &d.Ports[i]
		old := d.running.Ports[i].profile
		if old.schedule == port.profile.schedule && old.trace == port.profile.trace {
			port.setProfile(old)
		} else if shared, ok := d.running.findTrace(port.profile.trace); ok {
			port.setProfile(shared)
		}
	}
}

// takeOver checks that the new configuration changes nothing that is fixed, and puts its ports in the running order.
func (d *decoder) takeOver() error {
	running := d.running
	for _, key := range topKeys {
		if key.changed != nil && key.changed(running, d.Config) {
			return &document.Error{Path: key.name, Err: ErrFixed}
		}
	}
	d.Listen = running.Listen

	if !slices.Equal(sortedPortNames(running), sortedPortNames(d.Config)) {
		names := strings.Join(running.PortNames(), ", ")
		return &document.Error{Path: "ports", Err: fmt.Errorf("must list %s, as the set %w", names, ErrFixed)}
	}
	ordered := make([]Port, len(d.Ports))
	for i, port := range d.Ports {
		place := running.PortIndex(port.Name)
		if err := checkFixedPortKeys(document.Index("ports", i), running.Ports[place], port); err != nil {
			return err
		}
		ordered[place] = port
	}
	d.Ports = ordered
	return nil
}

func sortedPortNames(c Config) []string { return slices.Sorted(slices.Values(c.PortNames())) }

func checkFixedPortKeys(path string, running, next Port) error {
	for _, key := range PortKeys {
		if !key.Fixed {
			continue
		}
		var before, after PortSettings
		key.show(running, &before)
		key.show(next, &after)
		if !reflect.DeepEqual(before, after) {
			return &document.Error{Path: document.Join(path, key.Name), Err: ErrFixed}
		}
	}
	return nil
}
