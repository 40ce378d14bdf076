package control

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
)

var errFixed = errors.New("cannot change while the switch runs: restart it")

func (s *Server) current() Config {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.config
}

// change edits the configuration and puts the result in force, all or nothing.
func (s *Server) change(edit func(*decoder) error) (Config, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	old := s.config
	old.warnings = nil
	next, err := old.edit(edit)
	if err != nil {
		return Config{}, err
	}
	for i := range next.ports {
		was, p := old.ports[i].profile, &next.ports[i]
		if equal, found := old.findTrace(p.profile.trace); found {
			p.profile = equal
		}
		if was.schedule == p.profile.schedule && was.trace == p.profile.trace { // a profile that is the same plays on
			p.profile = was
		}
		p.Profile = p.profile.Profile
	}
	if err := s.engine.Apply(next.Engine()); err != nil {
		return Config{}, err
	}
	s.config = next
	s.logChanges(old.Settings(), next.Settings())
	s.warn(next.Warnings())
	return next, nil
}

func (s *Server) logChanges(old, next Settings) {
	if a, b := old.Buffer, next.Buffer; a.Size != b.Size || a.Policy != b.Policy || a.Alpha != b.Alpha {
		s.log.Printf("buffer: size %s, policy %s, alpha %g", b.Size, b.Policy, b.Alpha)
	}
	for i, b := range next.Ports {
		a := old.Ports[i]
		if a.Link() != b.Link() || !bytes.Equal(a.Qdisc, b.Qdisc) {
			s.log.Printf("port %q: %s, qdisc %s", b.Name, b.Link(), b.Qdisc)
		}
	}
}

// replace reads a whole configuration in place of a running one. What it leaves
// out returns to its default, unless only a restart could change that.
func (d *decoder) replace(n *document.Node) error {
	old := d.Config
	defaults := DefaultConfig()
	d.ageing = defaults.ageing
	d.buffer = defaults.buffer
	d.ports = nil
	err := d.config(n, func(name string) portConfig {
		port := defaultPort(name)
		i := old.find(name)
		if i >= 0 {
			port.driver, port.mode = old.ports[i].driver, old.ports[i].mode
		}
		return port
	})
	if err != nil {
		return err
	}
	return d.succeed(old)
}

// Reload puts a whole configuration in force, as a PUT does, or changes nothing.
func (s *Server) Reload(config Config) error {
	_, err := s.change(func(d *decoder) error {
		old := d.Config
		config.frames, config.bound, config.ports = cmp.Or(config.frames, old.frames), old.bound, slices.Clone(config.ports)
		d.Config = config
		return d.succeed(old)
	})
	return err
}

// succeed checks that the configuration can follow a running one, and puts its ports in that one's order.
func (d *decoder) succeed(old Config) error {
	if err := firstChanged("", []fixed{
		{"listen", d.listen != old.listen && d.listen != old.bound},
		{"frames", old.frames != d.frames},
		{"seed", old.seed != d.seed},
		{"core", old.core != d.core},
		{"spin", old.spin != d.spin},
		{"allow_capture", old.allowCapture != d.allowCapture},
	}); err != nil {
		return err
	}
	d.listen = old.listen
	if !slices.Equal(slices.Sorted(slices.Values(old.Ports())), slices.Sorted(slices.Values(d.Ports()))) {
		return &document.Error{Path: "ports", Err: fmt.Errorf("must list %s, as the set %w", strings.Join(old.Ports(), ", "), errFixed)}
	}
	for i, p := range d.ports {
		if err := old.ports[old.find(p.name)].checkFixed(document.Index("ports", i), p); err != nil {
			return err
		}
	}
	slices.SortFunc(d.ports, func(a, b portConfig) int { return old.find(a.name) - old.find(b.name) })
	return nil
}

// patchPort reads changes to the running port at index i.
func (d *decoder) patchPort(i int, n *document.Node) error {
	old := d.ports[i]
	if err := d.port(&d.ports[i], "", n); err != nil {
		return err
	}
	return old.checkFixed("", d.ports[i])
}

func (p portConfig) checkFixed(path string, next portConfig) error {
	return firstChanged(path, []fixed{
		{"name", p.name != next.name}, {"driver", p.driver != next.driver}, {"xdp_mode", p.mode != next.mode},
	})
}

type fixed struct {
	key     string
	changed bool
}

func firstChanged(path string, keys []fixed) error {
	for _, k := range keys {
		if k.changed {
			return &document.Error{Path: document.Join(path, k.key), Err: errFixed}
		}
	}
	return nil
}
