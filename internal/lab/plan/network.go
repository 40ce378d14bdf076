package plan

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Switch is one weir. Its ports are named after what they lead to.
type Switch struct {
	Name   string
	Config control.Config
}

// Host is a host on the switch with that index.
type Host struct {
	Name   string
	Switch int
	// Its TCP's initial window and least timeout, or 0 for the kernel's.
	TCPWindow  int
	TCPTimeout time.Duration
}

// Change is new keys for a port at a time.
type Change struct {
	At     time.Duration
	Switch int
	Port   string
	Keys   map[string]string
	edit   portEdit
	node   *document.Node
	path   string
}

// Apply returns its switch's configuration after it.
func (c Change) Apply(config control.Config) (control.Config, error) {
	return c.edit.apply(config, c.Port)
}

// StartsProfile reports whether it gives its port a schedule or a trace.
func (c Change) StartsProfile() bool { return c.edit.model != nil }

const maxHosts, maxSwitches = 250, 256

var portKeys = config.LivePortKeys()

// collect adds readers that keep the named keys as text, for the configuration to read.
func (r *caseReader) collect(fields document.Fields, into map[string]string, keys ...string) document.Fields {
	for _, key := range keys {
		fields[key] = func(_ string, n *document.Node) error {
			switch {
			case key == "trace_file":
				into[key] = r.resolve(n.Text)
			case n.Kind == document.Scalar:
				into[key] = n.Inline()
			default:
				into[key] = n.Inline()
				return r.spend(len(into[key])) // unlike a scalar's, this text is the case's own
			}
			return nil
		}
	}
	return fields
}

// relocate places one of the configuration's errors in the experiment's file.
func relocate(path string, n *document.Node, err error) error {
	fault, ok := errors.AsType[*document.Error](err)
	if !ok {
		return document.At(path, n, err)
	}
	key, _, _ := strings.Cut(fault.Path, ".")
	return &document.Error{Path: path + "." + fault.Path, Line: cmp.Or(n.Child(key), n).Line, Err: fault.Err}
}

func (r *caseReader) addSwitch(path string, n *document.Node) (err error) {
	if len(r.Switches) == maxSwitches {
		return fmt.Errorf("a lab may have %d switches", maxSwitches)
	}
	s := Switch{Name: "s", Config: control.DefaultConfig()}
	top := map[string]string{}
	buffer := map[string]string{}
	if err := r.collect(document.Fields{
		"name": document.Value(&s.Name, parseName), "buffer": r.collect(document.Fields{}, buffer, "size", "policy", "alpha").Read,
	}, top, "frames").Read(path, n); err != nil {
		return err
	}
	s.Config, err = s.Config.With(top)
	if err == nil {
		s.Config, err = s.Config.WithBuffer(buffer)
	}
	r.Switches = append(r.Switches, s)
	return relocate(path, n, cmp.Or(err, r.claim(s.Name)))
}

func (r *caseReader) findSwitch(name string) (int, error) {
	var names []string
	for _, s := range r.Switches {
		names = append(names, s.Name)
	}
	i := slices.Index(names, name)
	if i >= 0 {
		return i, nil
	}
	return 0, notation.UnknownName("switch", name, names)
}

func (r *caseReader) addPort(sw int, name string, keys map[string]string) (err error) {
	if err := r.claim(name); err != nil {
		return err
	}
	edit, err := r.portEdit(keys)
	if err != nil {
		return err
	}
	r.Switches[sw].Config, err = edit.apply(r.Switches[sw].Config, name)
	return cmp.Or(err, r.spend(portCost))
}

func (r *caseReader) addHosts(path string, n *document.Node) error {
	if len(r.Switches) == 0 {
		r.Switches = []Switch{{"s", control.DefaultConfig()}}
	}
	var host Host
	count, keys := 0, map[string]string{}
	if err := r.collect(document.Fields{
		"name": document.Value(&host.Name, parseName), "switch": document.Value(&host.Switch, r.findSwitch),
		"count":       document.Value(&count, notation.Whole[int](1, maxHosts)),
		"tcp_window":  document.Value(&host.TCPWindow, notation.Whole[int](1, 1000)),
		"tcp_timeout": document.Value(&host.TCPTimeout, notation.TimeWithin(time.Millisecond, time.Minute)),
	}, keys, portKeys...).Read(path, n); err != nil {
		return err
	}
	if host.Name == "" || len(r.Hosts)+max(count, 1) > maxHosts {
		return fmt.Errorf("needs a name, and a lab may have %d hosts", maxHosts)
	}
	if count > 0 {
		if err := r.claim(host.Name); err != nil {
			return err
		}
	}
	for i := range max(count, 1) {
		name := host.Name
		if count > 0 {
			name += fmt.Sprint(i + 1)
			r.groups[host.Name] = append(r.groups[host.Name], name)
		}
		if err := r.addPort(host.Switch, name, keys); err != nil {
			return relocate(path, n, err)
		}
		member := host
		member.Name = name
		r.Hosts = append(r.Hosts, member)
		r.groups[name] = []string{name}
	}
	return nil
}

func (r *caseReader) findHosts(name string) ([]string, error) {
	hosts := r.groups[name]
	if hosts != nil {
		return hosts, nil
	}
	return nil, notation.UnknownName("host", name, slices.Sorted(maps.Keys(r.groups)))
}

func (r *caseReader) addLink(path string, n *document.Node) error {
	ends := [2]int{-1, -1}
	there := map[string]string{}
	back := map[string]string{}
	if err := r.collect(document.Fields{
		"from": document.Value(&ends[0], r.findSwitch), "to": document.Value(&ends[1], r.findSwitch),
		"back": r.collect(document.Fields{}, back, portKeys...).Read,
	}, there, portKeys...).Read(path, n); err != nil {
		return err
	}
	if min(ends[0], ends[1]) < 0 || r.reachable(ends[0])[ends[1]] {
		return errors.New("needs from and to, two switches that are not yet connected: weir does not break loops")
	}
	from, to := r.Switches[ends[0]].Name, r.Switches[ends[1]].Name
	ports := [2]string{from + "-" + to, to + "-" + from}
	if err := r.addPort(ends[0], ports[0], there); err != nil {
		return relocate(path, n, err)
	}
	r.Links = append(r.Links, ports)
	if n.Child("back") == nil {
		return relocate(path, n, r.addPort(ends[1], ports[1], there))
	}
	return relocate(path+".back", n.Child("back"), r.addPort(ends[1], ports[1], back))
}

// SwitchOf returns the index of the switch that has a port, or -1.
func (c Case) SwitchOf(port string) int {
	return slices.IndexFunc(c.Switches, func(s Switch) bool { return slices.Contains(s.Config.Ports(), port) })
}

func (c Case) reachable(from int) map[int]bool {
	found := map[int]bool{from: true}
	var joined [][2]int
	for _, link := range c.Links {
		joined = append(joined, [2]int{c.SwitchOf(link[0]), c.SwitchOf(link[1])})
	}
	for before := 0; len(found) > before; {
		before = len(found)
		for _, ends := range joined {
			a, b := ends[0], ends[1]
			if found[a] || found[b] {
				found[a], found[b] = true, true
			}
		}
	}
	return found
}

func (c Case) checkNetwork() error {
	if len(c.Hosts) < 2 {
		return &document.Error{Path: "hosts", Err: errors.New("needs two or more")}
	}
	found := c.reachable(0)
	for i, s := range c.Switches {
		if !found[i] || len(s.Config.Ports()) < 2 {
			return &document.Error{Path: document.Index("switches", i), Err: fmt.Errorf("%q needs two ports or more, and links to the other switches", s.Name)}
		}
	}
	return nil
}

func (r *caseReader) addChange(path string, n *document.Node) error {
	change := Change{At: -1, Keys: map[string]string{}, node: n, path: path}
	if err := r.collect(document.Fields{
		"at": document.Value(&change.At, notation.TimeWithin(0, r.Duration)), "port": document.Value(&change.Port, anyText),
	}, change.Keys, portKeys...).Read(path, n); err != nil {
		return err
	}
	edit, err := r.portEdit(change.Keys)
	if err != nil {
		return relocate(path, n, err)
	}
	change.edit = edit
	ports := r.groups[change.Port]
	if ports == nil {
		ports = []string{change.Port}
	}
	change.Switch = r.SwitchOf(ports[0]) // the hosts of a group are on one switch
	if change.At < 0 || change.Switch < 0 {
		return errors.New("needs at, and a port: a host's name, or FROM-TO for a link")
	}
	for _, change.Port = range ports {
		r.Changes = append(r.Changes, change)
	}
	return r.spend(len(ports) * portCost)
}

// checkChanges makes them all now, so that none can fail in the middle of a run.
func (c Case) checkChanges() (err error) {
	switches := slices.Clone(c.Switches)
	for _, change := range c.Changes {
		config := &switches[change.Switch].Config
		*config, err = change.Apply(*config)
		if err != nil {
			return relocate(change.path, change.node, err)
		}
	}
	return nil
}
