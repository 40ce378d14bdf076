package control

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/internal/text/ratetrace"
)

// Settings is a configuration with every value in force and its unit, as the
// API shows it. Its JSON is a configuration file.
type Settings struct {
	Listen       string         `json:"listen"`
	Frames       int            `json:"frames"`
	Seed         int64          `json:"seed"`
	Core         *int           `json:"core,omitempty"`
	Spin         bool           `json:"spin"`
	AllowCapture bool           `json:"allow_capture"`
	Ageing       string         `json:"ageing"`
	Buffer       BufferSettings `json:"buffer"`
	Ports        []PortSettings `json:"ports"`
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
	Name   string `json:"name"`
	Driver string `json:"driver"`
	Mode   string `json:"xdp_mode"`
	Rate   string `json:"rate"`
	// Schedule or Trace, if set, stands in place of Rate.
	Schedule     string `json:"schedule,omitempty"`
	Trace        string `json:"trace,omitempty"`
	Overhead     int    `json:"overhead"`
	Delay        string `json:"delay"`
	Jitter       string `json:"jitter"`
	Distribution string `json:"distribution"`
	Reorder      bool   `json:"reorder"`
	Loss         string `json:"loss"`
	// Qdisc is an object with the kind and each of its parameters.
	Qdisc    json.RawMessage `json:"qdisc"`
	Warnings []string        `json:"warnings,omitempty"`
}

// Settings returns the effective configuration.
func (c Config) Settings() Settings {
	settings := Settings{
		Listen: cmp.Or(c.bound, c.listen), Frames: c.poolFrames(), Seed: c.seed, Spin: c.spin, AllowCapture: c.allowCapture,
		Ageing: notation.FormatTime(c.ageing),
		Buffer: BufferSettings{Size: notation.FormatSize(int64(c.buffer.Size)), Policy: string(c.buffer.Policy), Alpha: c.buffer.Alpha},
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
	qdisc, _ := p.qdisc()
	object, _ := qdisc.MarshalJSON()
	return PortSettings{
		Name: p.name, Driver: string(p.driver), Mode: string(p.mode),
		Rate: notation.FormatRate(p.Rate), Overhead: p.Overhead, Delay: notation.FormatTime(p.Delay),
		Schedule: p.profile.schedule, Trace: p.profile.trace,
		Jitter: notation.FormatTime(p.Jitter), Distribution: p.distribution, Reorder: p.Reorder, Loss: formatLoss(p.Loss), Qdisc: object,
	}
}

// Link describes the port's link in a line.
func (p PortSettings) Link() string {
	text := "rate " + p.Rate
	switch {
	case p.Schedule != "":
		text = fmt.Sprintf("schedule %.200q", p.Schedule)
	case p.Trace != "":
		text = "a trace of " + ratetrace.Describe(p.Trace)
	case p.Rate == notation.FormatRate(0):
		text = "rate unlimited"
	}
	text += fmt.Sprintf(", overhead %d B, delay %s", p.Overhead, p.Delay)
	if p.Jitter != notation.FormatTime(0) {
		text += fmt.Sprintf(", jitter %s %s", p.Jitter, p.Distribution)
	}
	if p.Reorder {
		text += ", reordering"
	}
	return text + ", loss " + p.Loss
}
