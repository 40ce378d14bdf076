package queues

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/weir-switch/weir/internal/text/notation"
)

// redParams declares what red and choke share. A bare threshold is in unit.
func redParams(unit Unit) []Param {
	return []Param{
		{Name: "limit", Unit: unit, Auto: "4 × max", Min: "1", Limits: true, Help: "the most that may wait"},
		{Name: "min", Unit: unit, Auto: "max / 3", Min: "0", Onset: true, Help: "the average at which signals start"},
		{Name: "max", Unit: unit, Auto: "3 × min, else limit / 4", Min: "1", Help: "the average from which every arrival signals"},
		{Name: "probability", Unit: Number, Default: "0.02", Min: "0", Max: "1", Help: "the chance of a signal just under max"},
		{Name: "avpkt", Unit: Size, Default: "1000B", Min: "1", Max: "64KiB", Help: "the mean packet, for the weight and idle decay"},
		{Name: "burst", Unit: Count, Auto: "(2 × min + max) / 3, in packets", Min: "1", Max: "1e9", Help: "the burst that keeps the average under min"},
		{Name: "weight", Unit: Number, Auto: "from burst", Min: "1e-10", Max: "1", Help: "of each sample in the average, in place of burst"},
		{Name: "bandwidth", Unit: Rate, Auto: "the port's rate, else 10mbit", Min: "1bit", Max: "10tbit", Help: "for idle decay; it does not shape"},
		{Name: "ecn", Unit: Flag, Help: "mark ECT packets and do not drop them"},
		{Name: "harddrop", Unit: Flag, Help: "with ecn, drop every packet once signals are forced"},
		{Name: "nodrop", Unit: Flag, Help: "with ecn, queue the packets that cannot be marked"},
		{Name: "gentle", Unit: Flag, Help: "raise the chance to 1 between max and 2 × max, and force signals only from there"},
		{Name: "adaptive", Aliases: []string{"adaptative"}, Unit: Flag, Help: "move probability to hold the average midway between min and max"},
	}
}

// deriveRED fills in tc's defaults, or tunes to the link if it has nothing to start from.
func deriveRED(s Settings) error {
	if s.Bool("nodrop") && !s.Bool("ecn") {
		return &ParamError{"nodrop", errors.New("needs ecn")}
	}
	if err := s.Default("bandwidth", notation.FormatRate(cmp.Or(s.Link().Rate, 10e6))); err != nil {
		return err
	}
	if !s.Has("limit") && !s.Has("min") && !s.Has("max") {
		if err := tuneRED(s); err != nil {
			return err
		}
	}
	if err := deriveThresholds(s); err != nil {
		return err
	}
	if s.Has("weight") && !s.Has("burst") {
		return nil
	}
	avpkt := s.Int("avpkt")
	low := s.Threshold("min").Fit(avpkt)
	high := s.Threshold("max").Fit(avpkt)
	// tc's formula, raised where thresholds are so small or close that tc would refuse its own result.
	if err := s.Default("burst", strconv.Itoa(max(int((2*low+high)/3), int(math.Ceil(low)), 1))); err != nil {
		return err
	}
	weight, err := weightForBurst(s.Int("burst"), low)
	if err != nil {
		return &ParamError{"burst", err}
	}
	return s.Imply("weight", notation.FormatNumber(weight), "burst")
}

// tuneRED uses Adaptive RED's automatic settings: min is half the queue of a
// 5 ms target, and the average has a time constant of one second.
func tuneRED(s Settings) error {
	perSecond := float64(s.Int("bandwidth")) / float64(8*s.Int("avpkt"))
	low := notation.Depth{N: int64(min(max(5, perSecond*0.005/2), 1<<16)), In: notation.Packets}
	if s.param("min").Unit == Bytes {
		low = notation.Depth{N: min(low.N*int64(s.Int("avpkt")), 1<<26), In: notation.Bytes}
	}
	if err := s.Default("min", low.String()); err != nil || s.Has("burst") {
		return err
	}
	return s.Default("weight", strconv.FormatFloat(max(-math.Expm1(-1/perSecond), 1e-10), 'g', 6, 64))
}

func deriveThresholds(s Settings) error {
	minGiven := s.Has("min")
	for _, rule := range []struct {
		name, from  string
		times, over int64
	}{{"max", "min", 3, 1}, {"max", "limit", 1, 4}, {"min", "max", 1, 3}, {"limit", "max", 4, 1}} {
		from := get[notation.Depth](s, rule.from)
		if s.Has(rule.from) {
			if err := s.Default(rule.name, notation.Depth{N: from.N * rule.times / rule.over, In: from.In}.String()); err != nil {
				return fmt.Errorf("from %s %s follows %w", rule.from, from, err)
			}
		}
	}
	low := get[notation.Depth](s, "min")
	high := get[notation.Depth](s, "max")
	switch {
	case low.In != high.In:
		return &ParamError{"min", fmt.Errorf("%s needs the same kind of unit as max, %s", low, high)}
	case low.N == 0 && !minGiven:
		return &ParamError{"min", fmt.Errorf("comes to 0 from a max of %s: give min, or a larger limit or max", high)}
	case low.N > high.N:
		return &ParamError{"min", fmt.Errorf("%s is above max (allowed: 0 to %s)", low, high)}
	}
	return nil
}

// weightForBurst returns the largest power of two, 1/2 at most, with which a
// burst into an empty queue leaves the average under low packets.
func weightForBurst(burst int, low float64) (float64, error) {
	excess := float64(burst) + 1 - low
	if excess < 1 {
		return 0, fmt.Errorf("%d is under min (allowed: %.0f or more)", burst, math.Ceil(low))
	}
	for weight := 0.5; weight >= 0x1p-31; weight /= 2 {
		if excess <= (1-math.Pow(1-weight, float64(burst)))/weight {
			return weight, nil
		}
	}
	return 0, fmt.Errorf("%d is too large for a min of %.3g packets: raise min, or give weight", burst, low)
}

func newREDLaw(env *Env, s Settings) redLaw {
	low := s.Threshold("min")
	weight := s.Float("weight")
	law := redLaw{env: env, count: -1, maxP: s.Float("probability"), redConfig: redConfig{
		scale: low, min: float64(low.Level()), max: float64(s.Threshold("max").Level()),
		probability: s.Float("probability"), weight: weight,
		idleDecay: math.Log1p(-weight) * float64(s.Int("bandwidth")) / (8e9 * float64(s.Int("avpkt"))),
		gentle:    s.Bool("gentle"), ecn: s.Bool("ecn"), harddrop: s.Bool("harddrop"), nodrop: s.Bool("nodrop"),
	}}
	if s.Bool("adaptive") {
		law.adapting.Period = adaptPeriod
	}
	return law
}
