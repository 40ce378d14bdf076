package control

import (
	"fmt"
	"slices"
)

// WithPortLike is [Config.WithPort] for a port that first takes the rate, schedule or trace
// of model's only port. The two then share it, so that many ports can play a long trace
// that was read once.
func (c Config) WithPortLike(name string, model Config, values map[string]string) (Config, error) {
	if len(model.ports) != 1 {
		return Config{}, fmt.Errorf("the model needs exactly one port, and has %d", len(model.ports))
	}
	c.ports = slices.Clone(c.ports)
	if c.find(name) < 0 {
		c.ports = append(c.ports, defaultPort(name))
	}
	port := &c.ports[c.find(name)]
	port.Rate = model.ports[0].Rate
	port.profile = model.ports[0].profile
	c.warnings = slices.Concat(c.warnings, model.warnings)
	return c.WithPort(name, values)
}
