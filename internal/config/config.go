// Package control runs a switch from its configuration, and serves the
// HTTP/JSON API that changes and observes it. [Client] speaks that API.
package control

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
	_ "github.com/weir-switch/weir/schedulers" // registers its disciplines
)

// DefaultListen is where the API listens unless told otherwise.
const DefaultListen = "127.0.0.1:7373"

// Config is a valid configuration of a switch. It is a value: the methods that
// change one return the result.
type Config struct {
	// These are fixed once the switch runs.
	listen string
	bound  string // what listen came to, once it runs
	frames int    // 0: as many as the ports need
	seed   int64
	core   int // or anyCore
	spin   bool
	// allowCapture is fixed too, or whoever reaches the API could set it.
	allowCapture bool

	ageing time.Duration
	buffer queues.BufferConfig
	ports  []portConfig

	warnings []string // about the latest change
}

const anyCore = -1

type portConfig struct {
	// These are fixed once the switch runs.
	name   string
	driver ports.Driver
	mode   ports.Mode

	dataplane.PortConfig
	profile      profile
	distribution string
}

// DefaultConfig has every default and no port.
func DefaultConfig() Config {
	return Config{listen: DefaultListen, seed: 1, core: anyCore, spin: true, ageing: dataplane.DefaultAgeing, buffer: queues.DefaultBuffer()}
}

func defaultPort(name string) portConfig {
	return portConfig{
		name: name, driver: ports.AnyDriver, mode: ports.Auto, distribution: "uniform",
		PortConfig: dataplane.PortConfig{Overhead: dataplane.DefaultOverhead},
	}
}

func (p portConfig) qdisc() (queues.Settings, error) { return p.Qdisc.Resolve(p.Link()) }

// ParseConfig reads a configuration in YAML or JSON. It may name no other file.
func ParseConfig(data []byte) (Config, error) { return parseConfig(data, "") }

func parseConfig(data []byte, dir string) (Config, error) {
	root, err := document.Parse(data)
	if err != nil {
		return Config{}, err
	}
	return DefaultConfig().edit(func(d *decoder) error {
		d.dir = dir
		return d.config(root, defaultPort)
	})
}

// LoadConfig reads a configuration file, and the trace files that it names.
func LoadConfig(path string) (Config, error) {
	text, err := document.ReadText(path)
	if err != nil {
		return Config{}, err
	}
	config, err := parseConfig([]byte(text), filepath.Dir(path))
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return config, nil
}

// With sets top-level keys, such as listen, to values as a file spells them.
func (c Config) With(values map[string]string) (Config, error) {
	return c.edit(func(d *decoder) error { return d.config(document.FromMap(values), defaultPort) })
}

// WithPort sets keys of a port, such as rate, to values as a file spells them.
// It adds the port if the configuration has none of that name.
func (c Config) WithPort(name string, values map[string]string) (Config, error) {
	return c.edit(func(d *decoder) error {
		if _, err := parseName(name); err != nil {
			return err
		}
		d.dir = "."
		if d.find(name) < 0 {
			d.ports = append(d.ports, defaultPort(name))
		}
		if len(d.ports) > maxPorts {
			return fmt.Errorf("port %q is one too many: the limit is %d ports", name, maxPorts)
		}
		return d.port(&d.ports[d.find(name)], "", document.FromMap(values))
	})
}

// WithBuffer sets keys of the buffer, such as size, to values as a file spells them.
func (c Config) WithBuffer(values map[string]string) (Config, error) {
	return c.edit(func(d *decoder) error { return d.bufferKeys("buffer", document.FromMap(values)) })
}

// Ports lists the ports' names.
func (c Config) Ports() []string {
	var names []string
	for _, p := range c.ports {
		names = append(names, p.name)
	}
	return names
}

func (c Config) find(name string) int {
	return slices.IndexFunc(c.ports, func(p portConfig) bool { return p.name == name })
}

// edit applies a change to a copy.
func (c Config) edit(change func(*decoder) error) (Config, error) {
	c.ports, c.warnings = slices.Clone(c.ports), slices.Clone(c.warnings)
	d := decoder{Config: c}
	if err := change(&d); err != nil {
		return Config{}, err
	}
	return d.Config, nil
}

const (
	// defaultFrames carries 1 Gbit/s with 200 ms of delay each way (32,510
	// frames), and leaves 16,642 for queues.
	defaultFrames = 48 << 10
	// maxAutoFrames is 1 GiB of small frames, the most that weir takes unasked.
	maxAutoFrames = 512 << 10
	fullFrame     = 1514
)

// poolFrames is the frames for queues and links. Devices' rings come on top.
func (c Config) poolFrames() int {
	if c.frames != 0 {
		return c.frames
	}
	return min(max(c.neededFrames(), defaultFrames), maxAutoFrames)
}

// neededFrames fills every link and the buffer with full-sized packets.
func (c Config) neededFrames() int {
	frames := float64(c.buffer.Size) / fullFrame
	for _, p := range c.ports {
		rate, longest := p.Rate, p.Delay+p.Jitter
		if p.NormalJitter {
			longest += 3 * p.Jitter
		}
		if p.Profile != nil {
			rate = p.Profile.PeakRate(longest)
		}
		frames += float64(rate) * longest.Seconds() / float64(8*(fullFrame+p.Overhead))
	}
	return int(math.Ceil(frames*17/16)) + 256 // the engine keeps some free for other ports and for receiving
}

// Engine is the part that the forwarding engine takes.
func (c Config) Engine() dataplane.Config {
	config := dataplane.Config{Buffer: c.buffer, Ageing: c.ageing}
	for _, p := range c.ports {
		config.Ports = append(config.Ports, p.PortConfig)
	}
	return config
}
