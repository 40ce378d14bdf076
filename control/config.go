// Package control runs a switch from its configuration, and serves the HTTP/JSON API that changes and observes it.
//
// Read a [Config] with [LoadConfig] or build one from [DefaultConfig], and pass it to [Start]. A [Client] speaks the
// API of a running switch.
package control

import (
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
)

// DefaultListen is the API's address unless another is given.
const DefaultListen = config.DefaultListen

// Settings is a configuration as the API shows it, with every value in force and its unit. Its JSON is a valid
// configuration file. It has these fields, which docs/reference/configuration.md explains:
//
//	Listen       string
//	Frames       int
//	Seed         int64
//	Threads      int
//	Core         *int // nil unless the forwarding threads are pinned
//	Spin         bool
//	AllowCapture bool
//	Ageing       string
//	Buffer       BufferSettings
//	Ports        []PortSettings
//	Warnings     []string // set only in the reply to a change
type Settings = config.Settings

// BufferSettings is the shared buffer's part of [Settings]. It has these fields:
//
//	Size     string
//	Policy   string
//	Alpha    float64
//	Warnings []string // set only in the reply to a change
type BufferSettings = config.BufferSettings

// PortSettings is one port's part of [Settings]. Its method Link describes the link in one line. Its fields include
// these, and [config.PortSettings] declares them all:
//
//	Name         string
//	Driver       string
//	Mode         string // the key xdp_mode
//	Rate         string
//	Schedule     string // if set, it stands in place of Rate
//	Trace        string // if set, it stands in place of Rate
//	Overhead     int
//	Delay        string
//	Jitter       string
//	Distribution string
//	Reorder      bool
//	Loss         string
//	Join         bool
//	Qdisc        json.RawMessage // an object with the discipline's kind and each of its parameters
//	Warnings     []string        // set only in the reply to a change
type PortSettings = config.PortSettings

// Config is a valid configuration of a switch. It is a value: a method that changes it returns a copy.
type Config struct{ inner config.Config }

func wrap(inner config.Config, err error) (Config, error) { return Config{inner}, err }

// DefaultConfig returns a configuration with every default and no port.
func DefaultConfig() Config { return Config{config.Default()} }

// ParseConfig reads a configuration in YAML or JSON. It refuses one that names another file.
func ParseConfig(data []byte) (Config, error) { return wrap(config.Parse(data)) }

// LoadConfig reads a configuration file, and the trace files that it names.
func LoadConfig(path string) (Config, error) { return wrap(config.Load(path)) }

// With sets top-level keys, such as listen, to values as a file spells them.
func (c Config) With(values map[string]string) (Config, error) { return wrap(c.inner.With(values)) }

// WithBuffer sets keys of the buffer, such as size, to values as a file spells them.
func (c Config) WithBuffer(values map[string]string) (Config, error) {
	return wrap(c.inner.WithBuffer(values))
}

// WithPort sets keys of a port, such as rate, to values as a file spells them. It adds the port if the configuration
// has none of that name.
func (c Config) WithPort(name string, values map[string]string) (Config, error) {
	return wrap(c.inner.WithPort(name, values))
}

// WithPortLike is [Config.WithPort] for a port that first takes the rate, schedule or trace of model's only port.
// The two then share it, so that many ports can play a long trace that was read once.
func (c Config) WithPortLike(name string, model Config, values map[string]string) (Config, error) {
	return wrap(c.inner.WithPortLike(name, model.inner, values))
}

// Ports lists the ports' names, in order.
func (c Config) Ports() []string { return c.inner.PortNames() }

// Settings returns the configuration with every default filled in.
func (c Config) Settings() Settings { return c.inner.Settings() }

// Warnings lists what is valid but may not be what the user wants.
func (c Config) Warnings() []string { return c.inner.Warnings() }

// Engine returns the part of the configuration that the forwarding engine takes.
func (c Config) Engine() dataplane.Config { return c.inner.Engine() }
