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

// scope is what $name stands for, by name.
type scope map[string]*document.Node

func (s scope) read(_ string, n *document.Node) error {
	for _, child := range n.Children {
		s[notation.NormalizeName(child.Key)] = child
	}
	return n.Expect(document.Mapping)
}

// variables is scopes, of which the later hide the earlier. Cases share them.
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

// expand returns a copy of a tree with the variables put in. What they hold is not expanded in turn.
func (v variables) expand(path string, n *document.Node, b *budget) (*document.Node, error) {
	return (&expansion{variables: v, budget: b}).tree(path, n)
}

// expansion is the work on one tree.
type expansion struct {
	variables
	*budget
	text int // the tree's bytes so far, each counted as often as it appears
}

// maxText leaves room for all that a file can spell out.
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

// substitute puts the variables into a scalar. One that stands alone is shared, not copied.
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

// count charges for a tree, and stops as soon as it is too large.
func (e *expansion) count(n *document.Node) error {
	e.text += len(n.Key) + len(n.Text)
	if e.text > maxText {
		return errTooMuchText
	}
	for _, child := range n.Children {
		if err := e.count(child); err != nil {
			return err
		}
	}
	return e.spend(valueCost)
}
