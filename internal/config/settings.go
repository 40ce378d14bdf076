package config

import (
	"cmp"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Settings is a configuration as the API shows it, with every value in force and its unit. Its JSON is a valid
// configuration file.
type Settings struct {
	Listen       string         `json:"listen"`
	Frames       int            `json:"frames"`
	Seed         int64          `json:"seed"`
	Threads      int            `json:"threads"`
	Core         *int           `json:"core,omitempty"`
	Spin         bool           `json:"spin"`
	AllowCapture bool           `json:"allow_capture"`
	Ageing       string         `json:"ageing"`
	Buffer       BufferSettings `json:"buffer"`
	Ports        []PortSettings `json:"ports"`
	// Warnings is set only in the reply to a change.
	Warnings []string `json:"warnings,omitempty"`
}

// BufferSettings is the shared buffer's part of [Settings].
type BufferSettings struct {
	Size   string  `json:"size"`
	Policy string  `json:"policy"`
	Alpha  float64 `json:"alpha"`
	// Warnings is set only in the reply to a change.
	Warnings []string `json:"warnings,omitempty"`
}

// Settings returns the configuration with every default filled in.
func (c Config) Settings() Settings {
	settings := Settings{
		Listen:       cmp.Or(c.Bound, c.Listen),
		Frames:       c.poolFrames(),
		Seed:         c.Seed,
		Threads:      c.Threads,
		Spin:         c.Spin,
		AllowCapture: c.AllowCapture,
		Ageing:       notation.FormatTime(c.Ageing),
		Buffer: BufferSettings{
			Size:   notation.FormatSize(int64(c.Buffer.Size)),
			Policy: string(c.Buffer.Policy),
			Alpha:  c.Buffer.Alpha,
		},
		Ports: []PortSettings{}, // so that JSON has an empty list rather than null
	}
	if c.Core != anyCore {
		settings.Core = &c.Core
	}
	for _, p := range c.Ports {
		settings.Ports = append(settings.Ports, p.Settings())
	}
	return settings
}

// Settings returns the port's configuration with every default filled in.
func (p Port) Settings() PortSettings {
	var settings PortSettings
	for _, key := range PortKeys {
		if key.show != nil {
			key.show(p, &settings)
		}
	}
	return settings
}

// Link describes the port's link in one line.
func (s PortSettings) Link() string {
	var phrases []string
	for _, key := range PortKeys {
		if key.describe == nil {
			continue
		}
		phrase := key.describe(s)
		if phrase != "" {
			phrases = append(phrases, phrase)
		}
	}
	return strings.Join(phrases, ", ")
}

func phraseIf(applies bool, phrase string) string {
	if applies {
		return phrase
	}
	return ""
}
