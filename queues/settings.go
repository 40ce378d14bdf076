package queues

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Link describes the link that a discipline feeds.
type Link struct {
	Rate     int64 // in bit/s; 0 if the port has none
	Overhead int   // bytes that a packet takes on the link besides its length
	// Delay is for [Kind.Derive] only: a change of it alone does not rebuild a discipline.
	Delay time.Duration
	// FullFrame is the length of the longest untagged frame. It is known only
	// to [Kind.New], because settings are also resolved without an interface.
	FullFrame int
}

// WireBytes is what a packet takes on the link, where Ethernet pads it to 60 bytes.
func (l Link) WireBytes(length int) int { return max(length, 60) + l.Overhead }

// MTU is the length of a full frame, as tc's defaults and floors count it.
const MTU = 1514

// Settings holds the value of each of a discipline's parameters on one link.
// Its methods panic if asked for a parameter that the kind does not declare
// with a matching unit. They return zero for one that is off.
type Settings struct {
	kind   *Kind
	link   Link
	values map[string]any
	given  map[string]any // the values that the user gave
}

// Resolve fills in the defaults for a link, and checks the parameters against each other.
func (s Spec) Resolve(link Link) (Settings, error) {
	s = s.orDefault()
	settings := Settings{kind: s.kind, link: link, values: map[string]any{}, given: s.values}
	maps.Copy(settings.values, s.values)
	for _, p := range s.kind.Params {
		if link.Rate == 0 && p.Unit != Sojourn && settings.depthIsTime(p.Name) {
			return Settings{}, &ParamError{p.Name, errors.New("is a time, so the port needs a rate")}
		}
		if !settings.Has(p.Name) && p.Default != "" {
			settings.values[p.Name], _ = p.read(p.Default) // Register checked it
		}
	}
	if s.kind.Derive != nil {
		if err := s.kind.Derive(settings); err != nil {
			return Settings{}, err
		}
	}
	for _, p := range s.kind.Params {
		if !settings.Has(p.Name) && p.Unit == Flag {
			settings.values[p.Name] = false
		}
		if inner, ok := settings.values[p.Name].(Spec); ok {
			var err error
			settings.values[p.Name], err = inner.Resolve(link)
			if err != nil {
				return Settings{}, &ParamError{p.Name, err}
			}
		}
	}
	return settings, nil
}

// Build makes the discipline.
func (s Settings) Build(env *Env) Discipline { return s.kind.New(env, s) }

// Link is the link that the settings were resolved for.
func (s Settings) Link() Link { return s.link }

// Has reports whether a parameter has a value yet.
func (s Settings) Has(name string) bool { return s.values[s.param(name).Name] != nil }

// Default gives a parameter a value unless it has one. It is for [Kind.Derive].
func (s Settings) Default(name, text string) error {
	if s.Has(name) {
		return nil
	}
	value, err := s.param(name).read(text)
	s.values[name] = value
	return err
}

// Imply is like Default, for a value that follows from the parameter named by.
// It refuses a different given value, because one of the two would be ignored.
func (s Settings) Imply(name, text, by string) error {
	p := s.param(name)
	if value, err := p.read(text); err == nil && s.Has(name) && s.values[name] != value {
		return &ParamError{name, fmt.Errorf("follows from %s, which makes it %s: give one of the two", by, text)}
	}
	return s.Default(name, text)
}

// Int reads a [Count], a [Size] in bytes or a [Rate] in bit/s.
func (s Settings) Int(name string) int { return int(get[int64](s, name)) }

// Float reads a [Number].
func (s Settings) Float(name string) float64 { return get[float64](s, name) }

// Duration reads a [Time] or [Seconds]. A [Sojourn] in packets or bytes gives -1.
func (s Settings) Duration(name string) time.Duration {
	depth, isDepth := s.values[name].(notation.Depth)
	switch {
	case !isDepth:
		return get[time.Duration](s, name)
	case depth.In == notation.Nanoseconds:
		return time.Duration(depth.N)
	default:
		return -1
	}
}

// Inner reads a [Qdisc], once Derive has returned.
func (s Settings) Inner(name string) Settings { return get[Settings](s, name) }

// Bool reads a [Flag].
func (s Settings) Bool(name string) bool { return get[bool](s, name) }

// Text reads a [Choice] or a [Word].
func (s Settings) Text(name string) string { return get[string](s, name) }

// Threshold reads an amount of queue or a [Size]. A time becomes what the link
// sends in it. A limit that is a time, or that was derived, has room for one packet.
func (s Settings) Threshold(name string) ecn.Threshold {
	if s.holdsOne(s.param(name)) {
		return s.amount(name).AsLimit()
	}
	return s.amount(name)
}

// holdsOne reports whether p is a limit that admits one packet of any length.
// A limit that the user gave in bytes does not: as in Linux, it drops longer packets.
func (s Settings) holdsOne(p *Param) bool {
	return p.Limits && (s.depthIsTime(p.Name) || s.given[p.Name] == nil)
}

func (s Settings) amount(name string) ecn.Threshold {
	if s.param(name).Unit == Size {
		return ecn.Bytes(s.Int(name), 0)
	}
	depth := s.depth(name)
	switch depth.In {
	case notation.Bytes:
		return ecn.Bytes(int(depth.N), 0)
	case notation.Nanoseconds:
		// The product of nanoseconds and bit/s can exceed 64 bits.
		hi, lo := bits.Mul64(uint64(depth.N), uint64(s.link.Rate))
		bytes, _ := bits.Div64(hi, lo, 8e9)
		if bytes == 0 && depth.N > 0 { // at a threshold of 0, RED would signal even on an empty queue
			bytes = 1
		}
		return ecn.Bytes(int(bytes), s.link.Overhead)
	default:
		return ecn.Packets(int(depth.N))
	}
}

// depth reads an amount of queue in the unit that it was written in.
func (s Settings) depth(name string) notation.Depth { return get[notation.Depth](s, name) }

// depthIsTime reports whether a parameter is an amount of queue that was written as a time.
func (s Settings) depthIsTime(name string) bool {
	depth, isDepth := s.values[name].(notation.Depth)
	return isDepth && depth.In == notation.Nanoseconds
}

func inPackets(t ecn.Threshold) bool { return t == ecn.Packets(t.Level()) }

func get[T any](s Settings, name string) (value T) {
	if s.Has(name) {
		value = s.values[name].(T)
	}
	return value
}

func (s Settings) param(name string) *Param {
	p, _ := s.kind.findParam(name)
	if p == nil || p.Name != name {
		panic(fmt.Sprintf("queues: %s declares no parameter %q", s.kind.Name, name))
	}
	return p
}

// String writes the settings as [ParseSpec] reads them.
func (s Settings) String() string { return s.kind.spell(s.values) }

// MarshalJSON writes the kind and then every parameter, with its unit.
func (s Settings) MarshalJSON() ([]byte, error) {
	out := fmt.Appendf(nil, `{"kind":%q`, s.kind.Name)
	for i := range s.kind.Params {
		p := &s.kind.Params[i]
		value := s.values[p.Name]
		hasJSONType := p.Unit == Count || p.Unit == Number || p.Unit == Flag || p.Unit == Qdisc
		if value == nil || !hasJSONType {
			value = p.format(value)
		}
		encoded, err := json.Marshal(value)
		if err != nil {
			return nil, err
		}
		out = fmt.Appendf(out, `,%q:%s`, p.Name, encoded)
	}
	return append(out, '}'), nil
}

// Equal reports whether both would build the same discipline.
func (s Settings) Equal(other Settings) bool {
	other.link.Delay = s.link.Delay
	return s.kind == other.kind && s.link == other.link && s.String() == other.String()
}
