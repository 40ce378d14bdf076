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

const maxCases, maxAxes, maxLabelRunes = 1000, 100, 61

// sweepPoint is one combination of a sweep's values.
type sweepPoint struct {
	label string
	vars  variables
}

// plainLabel keeps a label safe in a CSV file, where one that starts with = or - would be a formula.
// It leaves the length to validLabel, because a counted repeat of these classes takes 8 ms to compile.
var plainLabel = regexp.MustCompile(`^[\pL\pN][\pL\pN _.%+/()-]*$`)

func validLabel(label string) bool {
	return plainLabel.MatchString(label) && utf8.RuneCountInString(label) <= maxLabelRunes
}

// readSweep returns every combination of the items of a mapping's lists. Each list is an axis.
func readSweep(path string, n *document.Node) ([]sweepPoint, error) {
	if err := n.Expect(document.Mapping); err != nil {
		return nil, err
	}
	if len(n.Children) > maxAxes {
		return nil, fmt.Errorf("has %d lists, and may have %d", len(n.Children), maxAxes)
	}
	points := []sweepPoint{{}}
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
		points = combine(points, steps)
	}
	return points, nil
}

// combine pairs each point with each step of another axis.
func combine(points, steps []sweepPoint) (product []sweepPoint) {
	for _, point := range points {
		for _, step := range steps {
			label := strings.TrimPrefix(point.label+"/"+step.label, "/")
			product = append(product, sweepPoint{label, point.vars.with(step.vars...)})
		}
	}
	return product
}

// readAxis reads one list. An item is either the value of the list's
// variable, or a mapping that sets several variables and has a label.
func readAxis(path string, axis *document.Node) (steps []sweepPoint, err error) {
	variable := notation.NormalizeName(axis.Key)
	for i, item := range axis.Children {
		label := item.Text
		vars := scope{variable: item}
		given := item.Child("label")
		if given != nil {
			label = given.Text
			vars[variable] = given
			err = vars.read(path, item)
		}
		taken := slices.ContainsFunc(steps, func(step sweepPoint) bool { return step.label == label })
		if taken || !validLabel(label) {
			err = errors.New("needs a short, plain label of its own: write it like {label: small, NAME: VALUE}")
		}
		if err != nil {
			return nil, document.At(document.Index(path, i), item, err)
		}
		steps = append(steps, sweepPoint{label, variables{vars}})
	}
	return steps, nil
}
