package experiment

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/weir-switch/weir/internal/document"
	"github.com/weir-switch/weir/internal/suggest"
)

const maxCases = 1000

// variables is what $name stands for.
type variables map[string]*document.Node

func (v variables) read(_ string, n *document.Node) error {
	for _, child := range n.Children {
		v[suggest.Normalize(child.Key)] = child
	}
	return n.Expect(document.Mapping)
}

func (v variables) with(more variables) variables {
	all := variables{}
	maps.Copy(all, v)
	maps.Copy(all, more)
	return all
}

var reference = regexp.MustCompile(`\$(\w+|\{\w+\})`)

// expand returns a copy of a tree with the variables put in. What they hold is not expanded in turn.
func (v variables) expand(path string, n *document.Node) (_ *document.Node, err error) {
	result := *n
	result.Children = nil
	result.Text = reference.ReplaceAllStringFunc(n.Text, func(match string) string {
		name := strings.Trim(match, "${}")
		switch value := v[suggest.Normalize(name)]; {
		case value == nil:
			err = suggest.Unknown("variable", name, slices.Sorted(maps.Keys(v)))
		case value.Kind == document.Scalar:
			return value.Text
		case match == n.Text:
			result.Kind, result.Children = value.Kind, value.Children
		default:
			err = fmt.Errorf("%s is %s, so it must stand alone", match, value.Kind)
		}
		return ""
	})
	if err != nil {
		return nil, document.At(path, n, err)
	}
	for i, child := range n.Children {
		place := document.Index(path, i)
		if n.Kind == document.Mapping {
			place = document.Join(path, child.Key)
		}
		if child, err = v.expand(place, child); err != nil {
			return nil, err
		}
		result.Children = append(result.Children, child)
	}
	return &result, nil
}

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
	points := []point{{}}
	for _, axis := range n.Children {
		path := document.Join(path, axis.Key)
		if axis.Kind != document.List || len(axis.Children) == 0 || len(points)*len(axis.Children) > maxCases {
			return nil, document.At(path, axis, fmt.Errorf("needs a list of values, and a sweep may have %d cases", maxCases))
		}
		steps, err := readAxis(path, axis)
		if err != nil {
			return nil, err
		}
		var product []point
		for _, p := range points {
			for _, step := range steps {
				product = append(product, point{strings.TrimPrefix(p.label+"/"+step.label, "/"), p.vars.with(step.vars)})
			}
		}
		points = product
	}
	return points, nil
}

func readAxis(path string, axis *document.Node) (steps []point, err error) {
	for i, item := range axis.Children {
		step := point{item.Text, variables{suggest.Normalize(axis.Key): item}}
		if label := item.Child("label"); label != nil {
			step.label, step.vars[suggest.Normalize(axis.Key)] = label.Text, label
			err = step.vars.read(path, item)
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
