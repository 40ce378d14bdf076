package control

import (
	"cmp"
	"encoding/json"

	"github.com/weir-switch/weir/internal/units"
)

// Settings is a configuration with every value in force and its unit, as the
// API shows it. Its JSON is a configuration file.
type Settings struct {
	Listen string         `json:"listen"`
	Frames int            `json:"frames"`
	Seed   int64          `json:"seed"`
	Core   *int           `json:"core,omitempty"`
	Ageing string         `json:"ageing"`
	Buffer BufferSettings `json:"buffer"`
	Ports  []PortSettings `json:"ports"`
	// Warnings, here and below, is set only in the reply to a change.
	Warnings []string `json:"warnings,omitempty"`
}

// BufferSettings is the shared buffer's part of [Settings].
type BufferSettings struct {
	Size     string   `json:"size"`
	Policy   string   `json:"policy"`
	Alpha    float64  `json:"alpha"`
	Warnings []string `json:"warnings,omitempty"`
}

// PortSettings is one port's part of [Settings].
type PortSettings struct {
	Name     string `json:"name"`
	Driver   string `json:"driver"`
	Mode     string `json:"xdp_mode"`
	Rate     string `json:"rate"`
	Overhead int    `json:"overhead"`
	Delay    string `json:"delay"`
	Loss     string `json:"loss"`
	// Qdisc is an object with the kind and each of its parameters.
	Qdisc    json.RawMessage `json:"qdisc"`
	Warnings []string        `json:"warnings,omitempty"`
}

// Settings returns the effective configuration.
func (c Config) Settings() Settings {
	settings := Settings{
		Listen: cmp.Or(c.bound, c.listen), Frames: c.poolFrames(), Seed: c.seed, Ageing: units.FormatTime(c.ageing),
		Buffer: BufferSettings{Size: units.FormatSize(int64(c.buffer.Size)), Policy: string(c.buffer.Policy), Alpha: c.buffer.Alpha},
		Ports:  []PortSettings{},
	}
	if c.core != anyCore {
		settings.Core = &c.core
	}
	for _, p := range c.ports {
		settings.Ports = append(settings.Ports, p.effective())
	}
	return settings
}

func (p portConfig) effective() PortSettings {
	// Neither can fail: the decoder resolved this discipline on this link.
	qdisc, _ := p.Settings()
	object, _ := qdisc.MarshalJSON()
	return PortSettings{
		Name: p.name, Driver: p.driver, Mode: string(p.mode),
		Rate: units.FormatRate(p.Rate), Overhead: p.Overhead, Delay: units.FormatTime(p.Delay),
		Loss: units.FormatPercent(p.Loss), Qdisc: object,
	}
}
