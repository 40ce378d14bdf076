package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/notation"
)

var spaceBeforePercent = regexp.MustCompile(`\s+%`)

// parseLoss reads netem's "[random] P" or "gemodel P [R [1-H [1-K]]]".
func parseLoss(text string) (dataplane.Loss, error) {
	words := strings.Fields(spaceBeforePercent.ReplaceAllString(text, "%"))
	model := ""
	if len(words) > 1 {
		model = notation.NormalizeName(words[0])
	}
	switch {
	case model == "gemodel" && len(words) <= 5:
		return parseGilbertElliott(words[1:])
	case model == "random" && len(words) == 2, len(words) == 1:
		probability, err := parseProbability(words[len(words)-1])
		return dataplane.Loss{InGood: probability}, err
	default:
		err := fmt.Errorf("%.40q is not a loss: write it like 0.1%%, or gemodel 1%% 25%% for bursts", text)
		return dataplane.Loss{}, err
	}
}

// parseGilbertElliott reads one to four probabilities, with netem's order and defaults.
func parseGilbertElliott(words []string) (dataplane.Loss, error) {
	loss := dataplane.Loss{InBad: 1}
	fields := []*float64{&loss.ToBad, &loss.ToGood, &loss.InBad, &loss.InGood}
	for i, word := range words {
		probability, err := parseProbability(word)
		if err != nil {
			return dataplane.Loss{}, err
		}
		*fields[i] = probability
	}
	if len(words) == 1 {
		loss.ToGood = 1 - loss.ToBad
	}
	return loss, nil
}

func parseProbability(text string) (float64, error) {
	probability, err := notation.Within[float64](notation.ParseNumber, notation.FormatPercent, 0, 1)(text)
	if probability != 0 && notation.IsBare(text) {
		return 0, fmt.Errorf("%q could be a fraction or a percentage: write it like 0.1%%", text)
	}
	return probability, err
}

func formatLoss(loss dataplane.Loss) string {
	independent := dataplane.Loss{InGood: loss.InGood}
	if loss == independent {
		return notation.FormatPercent(loss.InGood)
	}
	words := []string{"gemodel"}
	for _, probability := range []float64{loss.ToBad, loss.ToGood, loss.InBad, loss.InGood} {
		words = append(words, notation.FormatPercent(probability))
	}
	return strings.Join(words, " ")
}
