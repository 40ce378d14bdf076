package plan

import (
	"errors"
	"slices"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Change gives a port new settings at a time of the run.
type Change struct {
	At time.Duration
	// Switch is the index of the switch that has the port.
	Switch int
	Port   string

	edit portEdit
	// node and path are the change's place in the file, for errors.
	node *document.Node
	path string
}

// Apply returns the switch's configuration after the change.
func (c Change) Apply(config control.Config) (control.Config, error) {
	return c.edit.apply(config, c.Port)
}

// StartsProfile reports whether the change gives its port a schedule or a trace.
func (c Change) StartsProfile() bool { return c.edit.profile != nil }

// SetsRate reports whether the change gives its port a rate, a schedule or a trace.
func (c Change) SetsRate() bool { return c.StartsProfile() || c.edit.keys["rate"] != "" }

// onlySetsQdisc reports whether the change leaves the port's link as it is.
func (c Change) onlySetsQdisc() bool {
	return !c.StartsProfile() && len(c.edit.keys) == 1 && c.edit.keys["qdisc"] != ""
}

// addChange adds a change for a port, or one for each host of a group.
func (r *caseReader) addChange(path string, n *document.Node) (err error) {
	change := Change{At: -1, node: n, path: path}
	var target string
	settings := map[string]string{}
	keys := merge(r.collect(settings, portKeys...), document.Fields{
		"at":   document.Value(&change.At, notation.TimeWithin(0, r.Duration)),
		"port": document.Value(&target, anyText),
	})
	if err := keys.Read(path, n); err != nil {
		return err
	}
	change.edit, err = r.portEdit(settings)
	if err != nil {
		return relocate(path, n, err)
	}
	ports, isHosts := r.groups[target]
	if !isHosts {
		ports = []string{target}
	}
	change.Switch = r.switchOf(ports[0]) // The hosts of a group are all on one switch.
	if change.At < 0 || change.Switch < 0 {
		return errors.New("needs at, and a port: a host's name, or FROM-TO for a link")
	}
	for _, port := range ports {
		change.Port = port
		r.Changes = append(r.Changes, change)
	}
	return r.spend(len(ports) * portCost)
}

// checkChanges applies every change to a copy of the switches, so that none can fail in the middle of a run.
func (c Case) checkChanges() (err error) {
	switches := slices.Clone(c.Switches)
	for _, change := range c.Changes {
		sw := &switches[change.Switch]
		sw.Config, err = change.Apply(sw.Config)
		if err != nil {
			return relocate(change.path, change.node, err)
		}
	}
	return nil
}
