package queues

import (
	"fmt"
	"iter"

	"github.com/weir-switch/weir/internal/text/notation"
)

// This file finds the limits and thresholds that cannot work as the user intended:
// those that the shared buffer keeps the queue from reaching, and those under one full frame.

// OutOfReach returns the name of a [Param.Onset] that is never exceeded if the
// queue can hold only the given bytes, in full frames. It returns "" if there is none.
func (s Settings) OutOfReach(bytes int) string {
	packets := bytes / MTU
	wireBits := float64(8 * packets * s.link.WireBytes(MTU))
	for prefix, s := range s.withInner() {
		for _, p := range s.kind.Params {
			if !p.Onset {
				continue
			}
			tooLong := p.isDepth() && !s.Threshold(p.Name).Exceeded(packets, bytes)
			tooLate := p.Unit == Time && s.Duration(p.Name).Seconds()*float64(s.link.Rate) > wireBits
			if tooLong || tooLate {
				return prefix + p.Name
			}
		}
	}
	return ""
}

// CutLimit returns a limit, such as "limit 20000p", that is never reached if the
// queue can hold only the given bytes, in full frames. It also returns the bytes
// that the limit needs. It returns "" if there is none among the limits that the user chose.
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
// or nil. It also returns how many full frames fit under all limits, chosen or not.
func (s Settings) chosenLimit() (chosen *Param, frames int) {
	fit := func(p *Param) int { return int(s.Threshold(p.Name).Fit(MTU)) }
	frames = int(unlimited.N)
	for i := range s.kind.Params {
		p := &s.kind.Params[i]
		if !p.Limits || p.PerFlow || !s.Has(p.Name) {
			continue
		}
		frames = min(frames, fit(p))
		if !s.isChosen(p) || s.values[p.Name] == unlimited {
			continue
		}
		if chosen == nil || fit(p) < fit(chosen) {
			chosen = p
		}
	}
	return chosen, frames
}

// isChosen reports whether the user gave p a value other than its default. Being
// given is not enough, because a configuration that the API wrote lists every default.
func (s Settings) isChosen(p *Param) bool {
	if s.given[p.Name] == nil {
		return false
	}
	defaults, err := Spec{kind: s.kind}.Resolve(s.link)
	return err != nil || defaults.values[p.Name] != s.values[p.Name]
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
			warning := fmt.Sprintf("%s%s is less than one full frame, so %s", prefix, s.spell(p), result)
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

func (s Settings) underOneFrame(p *Param) bool {
	if !s.Has(p.Name) || !p.isDepth() && !p.Limits {
		return false
	}
	if depth, ok := s.values[p.Name].(notation.Depth); ok {
		isSojournTime := p.Unit == Sojourn && depth.In == notation.Nanoseconds
		if depth.N == 0 || isSojournTime {
			return false
		}
	}
	return s.Threshold(p.Name).Fit(MTU) < 1
}

func (s Settings) spell(p *Param) string { return p.Name + " " + p.format(s.values[p.Name]) }

// withInner yields s and then the disciplines inside it, each with the
// prefix that names it in a message, such as "band1 ".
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
