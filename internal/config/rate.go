package control

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// parseLoss reads a share, or netem's "gemodel P [R [1-H [1-K]]]".
func parseLoss(text string) (loss dataplane.Loss, err error) {
	words := strings.Fields(regexp.MustCompile(`\s+%`).ReplaceAllString(text, "%"))
	fields := []*float64{&loss.InGood}
	if len(words) > 1 && notation.NormalizeName(words[0]) == "gemodel" {
		words, fields = words[1:], []*float64{&loss.ToBad, &loss.ToGood, &loss.InBad, &loss.InGood}
	} else if len(words) > 1 && notation.NormalizeName(words[0]) == "random" {
		words = words[1:]
	}
	if len(words) == 0 || len(words) > len(fields) {
		return loss, fmt.Errorf("%.40q is not a loss: write it like 0.1%%, or gemodel 1%% 25%% for bursts", text)
	}
	for i, word := range words {
		*fields[i], err = parseShare(word)
		if err != nil {
			return loss, err
		}
	}
	if len(fields) > 1 && len(words) < 2 {
		loss.ToGood = 1 - loss.ToBad
	}
	if len(fields) > 1 && len(words) < 3 {
		loss.InBad = 1
	}
	return loss, nil
}

func parseShare(text string) (float64, error) {
	share, err := notation.Within[float64](notation.ParseNumber, notation.FormatPercent, 0, 1)(text)
	if share != 0 && notation.IsBare(text) {
		return 0, fmt.Errorf("%q could be a fraction or a percentage: write it like 0.1%%", text)
	}
	return share, err
}

func formatLoss(l dataplane.Loss) string {
	if (l == dataplane.Loss{InGood: l.InGood}) {
		return notation.FormatPercent(l.InGood)
	}
	return "gemodel " + strings.Join([]string{
		notation.FormatPercent(l.ToBad), notation.FormatPercent(l.ToGood), notation.FormatPercent(l.InBad), notation.FormatPercent(l.InGood),
	}, " ")
}

// profile is a varying rate with the text that it is shown as.
type profile struct {
	dataplane.Profile
	schedule, trace string
	traceBytes      int // of memory
}

// pace reads whichever of rate, schedule, trace and trace_file a port is given.
// Each replaces the others.
type pace struct {
	*decoder
	port  *portConfig
	given string
}

func (p *pace) set(key string, rate int64, varying profile) error {
	if rate == 0 && varying.Profile == nil && p.given != "" {
		return nil // "rate: 0" beside a schedule, as the API shows it
	}
	if p.given != "" {
		return fmt.Errorf("contradicts %s: give one of the two", p.given)
	}
	if rate != 0 || varying.Profile != nil {
		p.given = key
	}
	p.port.Rate, p.port.profile = rate, varying
	return nil
}

func (p *pace) rate(path string, n *document.Node) error {
	p.warn(path, notation.RateWarning(n.Text, false))
	var rate int64
	if err := document.Value(&rate, notation.Rate)("", n); err != nil {
		return err
	}
	return p.set("rate", rate, profile{})
}

// A comma after a digit ends no step, and is refused with its number.
var stepEnd = regexp.MustCompile(`(\D),`)

var stepSpelling = regexp.MustCompile(`(?i)^\s*(.+?)\s+for\s+(.+?)\s*$`)

// schedule reads "10mbit for 2s, down for 1s", or a list of {rate, for}.
func (p *pace) schedule(path string, n *document.Node) error {
	const maxSteps = 10_000
	items := n.Children
	count := max(len(items), strings.Count(strings.ToLower(n.Text), "for"))
	if count > maxSteps {
		return fmt.Errorf("has %d steps, and the limit is %d", count, maxSteps)
	}
	if n.Kind == document.Scalar {
		for text := range strings.SplitSeq(stepEnd.ReplaceAllString(n.Text, "$1;"), ";") {
			match := stepSpelling.FindStringSubmatch(text)
			if match == nil {
				return fmt.Errorf("%.40q is not a step: write them like \"10mbit for 2s, 1mbit for 500ms, down for 1s\"", text)
			}
			items = append(items, document.FromMap(map[string]string{"rate": match[1], "for": match[2]}).AtLine(n.Line))
		}
	} else if err := n.Expect(document.List); err != nil {
		return err
	}
	steps := make([]dataplane.Step, len(items))
	texts := make([]string, len(items))
	for i, item := range items {
		step := &steps[i]
		path := document.Index(path, i)
		if err := (document.Fields{
			"rate": document.Value(&step.Rate, parseStepRate),
			"for":  document.Value(&step.For, notation.TimeWithin(time.Microsecond, 24*time.Hour)),
		}).Read(path, item); err != nil {
			return err
		}
		if len(item.Children) != 2 {
			return document.At(path, item, errors.New("needs rate and for"))
		}
		p.warn(path, notation.RateWarning(item.Child("rate").Text, false))
		texts[i] = notation.FormatRate(step.Rate)
		if step.Rate == 0 {
			texts[i] = "down"
		}
		texts[i] += " for " + notation.FormatTime(step.For)
	}
	varying, err := dataplane.NewSchedule(steps)
	if err != nil {
		return err
	}
	return p.set("schedule", 0, profile{Profile: varying, schedule: strings.Join(texts, ", ")})
}

func parseStepRate(text string) (int64, error) {
	if notation.NormalizeName(text) == "down" {
		return 0, nil
	}
	rate, err := notation.Rate(text)
	if rate == 0 && err == nil {
		err = errors.New("0 could be unlimited or nothing: write a rate, or down")
	}
	return rate, err
}
