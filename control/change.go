package control

import (
	"bytes"

	"github.com/weir-switch/weir/internal/config"
)

// Reload puts a whole configuration in force, or returns an error and changes nothing. Its ports, and its keys that
// are fixed while a switch runs, must be those of the running switch.
func (s *Server) Reload(next Config) error {
	_, err := s.change(func(running config.Config) (config.Config, error) { return running.Reload(next.inner) })
	return err
}

// current returns the configuration in force.
func (s *Server) current() config.Config {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.config
}

// change edits the configuration and puts the result in force, all or nothing.
func (s *Server) change(edit func(running config.Config) (config.Config, error)) (config.Config, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	old := s.config
	next, err := edit(old)
	if err != nil {
		return config.Config{}, err
	}
	if err := s.engine.Apply(next.Engine()); err != nil {
		return config.Config{}, err
	}
	s.config = next
	s.logChanges(old.Settings(), next.Settings())
	s.warn(next.Warnings())
	return next, nil
}

func (s *Server) logChanges(old, next Settings) {
	buffer := next.Buffer
	if buffer.Size != old.Buffer.Size || buffer.Policy != old.Buffer.Policy || buffer.Alpha != old.Buffer.Alpha {
		s.log.Printf("buffer: size %s, policy %s, alpha %g", buffer.Size, buffer.Policy, buffer.Alpha)
	}
	for i, port := range next.Ports {
		was := old.Ports[i]
		if port.Link() != was.Link() || !bytes.Equal(port.Qdisc, was.Qdisc) {
			s.log.Printf("port %q: %s, qdisc %s", port.Name, port.Link(), port.Qdisc)
		}
	}
}
