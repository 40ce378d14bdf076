package queues

import (
	"fmt"
	"iter"

	"github.com/weir-switch/weir/internal/text/notation"
)

// This file compares a discipline's amounts of queue with a full frame and with the shared buffer.

// OutOfReach returns the name of an [Param.Onset] that a queue of that many
// bytes of full frames does not exceed, or "".
func (s Settings) OutOfReach(bytes int) string {
	packets := bytes / MTU
	wireBits := float64(8 * packets * s.link.WireBytes(MTU))
	for prefix, s := range s.withInner() {
		for _, p := range s.kind.Params {
			switch {
			case !p.Onset:
			case p.isDepth() && !s.Threshold(p.Name).Exceeded(packets, bytes),
				p.Unit == Time && s.Duration(p.Name).Seconds()*float64(s.link.Rate) > wireBits:
				return prefix + p.Name
			}
		}
	}
	return ""
}

// CutLimit returns a limit, such as "limit 20000p", that a queue of that many
// bytes of full frames does not reach, and the bytes that would reach it.
// It returns "" if there is none, or if the user chose none of the limits.
func (s Settings) CutLimit(bytes int) (limit string, needs int) {
	for prefix, s := range s.withInner() {
		chosen, frames := s.chosenLimit()
		if chosen != nil && frames*MTU > max(bytes, needs) {
			limit = prefix + s.spell(chosen)
			needs = frames * MTU
		}
	}
	return limit, needs
}

// chosenLimit returns the tightest limit on the whole queue that the user chose,
// or nil, and the full frames that all its limits together let wait.
func (s Settings) chosenLimit() (chosen *Param, frames int) {
	fit := func(p *Param) int { return int(s.Threshold(p.Name).Fit(MTU)) }
	frames = int(unlimited.N)
	for i := range s.kind.Params {
		p := &s.kind.Params[i]
		if !p.Limits || p.PerFlow || !s.Has(p.Name) {
			continue
		}
		frames = min(frames, fit(p))
		if s.chosen(p) && s.values[p.Name] != unlimited && (chosen == nil || fit(p) < fit(chosen)) {
			chosen = p
		}
	}
	return chosen, frames
}

// chosen reports whether p was given a value other than the bare kind's. A
// configuration that the API wrote spells out every default.
func (s Settings) chosen(p *Param) bool {
	if s.given[p.Name] == nil {
		return false
	}
	bare, err := Spec{kind: s.kind}.Resolve(s.link)
	return err != nil || bare.values[p.Name] != s.values[p.Name]
}

// Warnings lists the limits and thresholds that come to less than one full frame on this link.
func (s Settings) Warnings() (warnings []string) {
	for prefix, s := range s.withInner() {
		for i := range s.kind.Params {
			p := &s.kind.Params[i]
			if !s.underOneFrame(p) {
				continue
			}
			var result string
			switch {
			case s.holdsOne(p):
				result = "one such frame may wait, and no more"
			case p.Limits:
				result = "every such frame is dropped"
			default:
				result = "a single such frame exceeds it"
			}
			warnings = append(warnings, fmt.Sprintf("%s%s is less than one full frame, so %s", prefix, s.spell(p), result))
		}
	}
	return warnings
}

func (s Settings) underOneFrame(p *Param) bool {
	if !s.Has(p.Name) || !p.isDepth() && !p.Limits {
		return false
	}
	if depth, ok := s.values[p.Name].(notation.Depth); ok {
		timeWaited := p.Unit == Sojourn && depth.In == notation.Nanoseconds
		if depth.N == 0 || timeWaited {
			return false
		}
	}
	return s.Threshold(p.Name).Fit(MTU) < 1
}

func (s Settings) spell(p *Param) string { return p.Name + " " + p.format(s.values[p.Name]) }

// withInner yields s and then the disciplines inside it, each with the words that lead to it.
func (s Settings) withInner() iter.Seq2[string, Settings] {
	return func(yield func(string, Settings) bool) {
		if !yield("", s) {
			return
		}
		for _, p := range s.kind.Params {
			if inner, ok := s.values[p.Name].(Settings); ok && !yield(p.Name+" ", inner) {
				return
			}
		}
	}
}
