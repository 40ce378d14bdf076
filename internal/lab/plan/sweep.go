package plan

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

const maxCases, maxAxes = 1000, 100

// point is one combination of a sweep's values.
type point struct {
	label string
	vars  variables
}

// A label goes into CSV files, where one that started with = or - would be a formula.
// Its length is checked apart, as a counted repeat of these classes takes 8 ms to compile.
var plainLabel = regexp.MustCompile(`^[\pL\pN][\pL\pN _.%+/()-]*$`)

func validLabel(label string) bool {
	return plainLabel.MatchString(label) && utf8.RuneCountInString(label) <= 61
}

// readSweep returns every combination of the lists in a mapping. An item is
// that variable's value, or a mapping of several variables with a label.
func readSweep(path string, n *document.Node) ([]point, error) {
	if err := n.Expect(document.Mapping); err != nil {
		return nil, err
	}
	if len(n.Children) > maxAxes {
		return nil, fmt.Errorf("has %d lists, and may have %d", len(n.Children), maxAxes)
	}
	points := []point{{}}
	for _, axis := range n.Children {
		path := document.Join(path, axis.Key)
		if axis.Kind != document.List || len(axis.Children) == 0 {
			return nil, document.At(path, axis, errors.New("needs a list of values"))
		}
		cases := len(points) * len(axis.Children)
		if cases > maxCases {
			err := fmt.Errorf("brings the sweep to %d cases, and it may have %d", cases, maxCases)
			return nil, document.At(path, axis, err)
		}
		steps, err := readAxis(path, axis)
		if err != nil {
			return nil, err
		}
		var product []point
		for _, p := range points {
			for _, step := range steps {
				label := strings.TrimPrefix(p.label+"/"+step.label, "/")
				product = append(product, point{label, p.vars.with(step.vars...)})
			}
		}
		points = product
	}
	return points, nil
}

func readAxis(path string, axis *document.Node) (steps []point, err error) {
	for i, item := range axis.Children {
		own := scope{notation.NormalizeName(axis.Key): item}
		step := point{item.Text, variables{own}}
		label := item.Child("label")
		if label != nil {
			step.label, own[notation.NormalizeName(axis.Key)] = label.Text, label
			err = own.read(path, item)
		}
		if !validLabel(step.label) || slices.ContainsFunc(steps, func(p point) bool { return p.label == step.label }) {
			err = errors.New("needs a short, plain label of its own: write it like {label: small, NAME: VALUE}")
		}
		if err != nil {
			return nil, document.At(document.Index(path, i), item, err)
		}
		steps = append(steps, step)
	}
	return steps, nil
}
