package plan

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/flowsize"
	"github.com/weir-switch/weir/internal/text/notation"
)

// This file has the readers of single values that several of an experiment's keys use.

var (
	parseSize     = sizeWithin[int64](1, flowsize.Max)
	parseDeadline = notation.TimeWithin(time.Microsecond, 24*time.Hour)
)

func sizeWithin[T int | int64](least, most int64) func(string) (T, error) {
	return notation.Within[T](notation.ParseSize, notation.FormatSize, least, most)
}

func numberWithin(least, most float64) func(string) (float64, error) {
	return notation.Within[float64](notation.ParseNumber, notation.FormatNumber, least, most)
}

// parseSigned reads a number that may be negative, as a difference of two metrics can be.
func parseSigned(text string) (float64, error) {
	for prefix, sign := range map[string]float64{"-": -1, "−": -1, "+": 1} {
		if digits, ok := strings.CutPrefix(text, prefix); ok {
			number, err := notation.ParseNumber(digits)
			return sign * number, err
		}
	}
	return notation.ParseNumber(text)
}

func anyText(text string) (string, error) { return text, nil }

func oneOf(words ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		word := notation.NormalizeName(text)
		if slices.Contains(words, word) {
			return word, nil
		}
		return "", notation.UnknownName("value", text, words)
	}
}

var validName = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9_]*$`)

// parseName reads a name. A host's name becomes an interface's, so it must
// leave room for a number in Linux's 15 bytes, and cannot be the loopback's.
func parseName(text string) (string, error) {
	if !validName.MatchString(text) || len(text) > 12 || text == "lo" {
		const rule = "that takes a letter and up to 11 more letters, digits or underscores"
		return "", fmt.Errorf("%.40q is not a name: %s", text, rule)
	}
	return text, nil
}

// oneOrMore returns a reader of a value, or of a list of them.
func oneOrMore[T any](values *[]T, parse func(string) (T, error)) document.Reader {
	add := func(path string, n *document.Node) error {
		var value T
		err := document.Value(&value, parse)(path, n)
		*values = append(*values, value)
		return err
	}
	return func(path string, n *document.Node) error {
		*values = nil
		if n.Kind != document.List || len(n.Children) == 0 {
			return add(path, n)
		}
		return document.Each(add)(path, n)
	}
}

// readElsewhere is the reader of a key that is read in another pass. Listing the
// key keeps it from being called unknown, and lets a misspelling be corrected to it.
func readElsewhere(string, *document.Node) error { return nil }

// merge returns the readers of several sets of keys together.
func merge(sets ...document.Fields) document.Fields {
	all := document.Fields{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	return all
}

// without returns a copy of a list that lacks one item.
func without[T comparable](list []T, unwanted T) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return item == unwanted })
}
