package plan

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// scope has the values of some variables, by name.
type scope map[string]*document.Node

func (s scope) read(_ string, n *document.Node) error {
	for _, child := range n.Children {
		s[notation.NormalizeName(child.Key)] = child
	}
	return n.Expect(document.Mapping)
}

// variables is a list of scopes, in which a later scope hides an earlier one. Cases share their scopes.
type variables []scope

func (v variables) with(more ...scope) variables { return slices.Concat(v, more) }

func (v variables) find(name string) (*document.Node, error) {
	for _, s := range slices.Backward(v) {
		value := s[notation.NormalizeName(name)]
		if value != nil {
			return value, nil
		}
	}
	all := scope{}
	for _, s := range v {
		maps.Copy(all, s)
	}
	return nil, notation.UnknownName("variable", name, slices.Sorted(maps.Keys(all)))
}

// expand returns a copy of a tree with each $name replaced by its value. The values are not expanded in turn.
func (v variables) expand(path string, n *document.Node, b *budget) (*document.Node, error) {
	e := expansion{variables: v, budget: b}
	return e.tree(path, n)
}

// checkExpandedSize refuses a tree that YAML's aliases have made too large.
func checkExpandedSize(root *document.Node) error {
	e := expansion{budget: new(budget)}
	return e.count(root)
}

// expansion is the state of expanding one tree.
type expansion struct {
	variables
	*budget
	// textBytes is the length of the tree's text so far, in which shared text counts each time that it appears.
	textBytes int
}

// maxText is more than a file can hold without variables or aliases.
const maxText = 2 * document.MaxBytes

var errTooMuchText = fmt.Errorf(
	"has more than the limit of %d MiB of text, with variables and aliases expanded", maxText>>20)

var reference = regexp.MustCompile(`\$(\w+|\{\w+\})`)

func (e *expansion) tree(path string, n *document.Node) (*document.Node, error) {
	result := *n
	result.Children = nil
	if strings.Contains(n.Text, "$") {
		if err := e.substitute(&result); err != nil {
			return nil, document.At(path, n, err)
		}
	}
	if err := e.count(&result); err != nil {
		return nil, document.At(path, n, err)
	}
	for i, child := range n.Children {
		place := document.Index(path, i)
		if n.Kind == document.Mapping {
			place = document.Join(path, child.Key)
		}
		child, err := e.tree(place, child)
		if err != nil {
			return nil, err
		}
		result.Children = append(result.Children, child)
	}
	return &result, nil
}

// substitute replaces the variables in a scalar. A variable that is the whole scalar is shared, not copied.
func (e *expansion) substitute(n *document.Node) error {
	var text strings.Builder
	for rest := n.Text; ; {
		at := reference.FindStringIndex(rest)
		if at == nil {
			n.Text = text.String() + rest
			return e.spend(len(n.Text))
		}
		match := rest[at[0]:at[1]]
		value, err := e.find(strings.Trim(match, "${}"))
		switch {
		case err != nil:
			return err
		case match == n.Text:
			n.Kind = value.Kind
			n.Text = value.Text
			n.Children = value.Children
			return nil
		case value.Kind != document.Scalar:
			return fmt.Errorf("%s is %s, so it must stand alone", match, value.Kind)
		case text.Len() > maxText:
			return errTooMuchText
		}
		text.WriteString(rest[:at[0]])
		text.WriteString(value.Text)
		rest = rest[at[1]:]
	}
}

// count charges the budget for a tree, and stops as soon as it is too large.
func (e *expansion) count(n *document.Node) error {
	e.textBytes += len(n.Key) + len(n.Text)
	if e.textBytes > maxText {
		return errTooMuchText
	}
	for _, child := range n.Children {
		if err := e.count(child); err != nil {
			return err
		}
	}
	return e.spend(valueCost)
}
