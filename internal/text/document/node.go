// Package document reads YAML or JSON into a tree that keeps each value's text and line, so that
// errors can say where they are. It accepts the text encodings that editors on any system save.
package document

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Kind is the shape of a [Node].
type Kind string

// Each kind is spelled as an error message names it.
const (
	Null    Kind = "nothing"
	Scalar  Kind = "a single value"
	Mapping Kind = "a mapping of keys to values"
	List    Kind = "a list"
)

// Node is a value in a document.
type Node struct {
	Kind Kind
	Line int    // 0 if it comes from no file
	Text string // a scalar as it was written; the [Reader] decides its type
	// Key is set on the children of a mapping, as written.
	Key      string
	Children []*Node
}

// Parse reads one document.
func Parse(data []byte) (*Node, error) {
	if len(data) > MaxBytes {
		return nil, fmt.Errorf("%w of %d MiB", ErrTooLarge, MaxBytes>>20)
	}
	text, err := decodeText(data)
	if err != nil {
		return nil, err
	}
	// YAML would read most JSON, but not all of its escapes and tabs.
	if json.Valid(text) {
		return parseJSON(text)
	}
	if len(text) > maxYAML {
		return nil, fmt.Errorf("is not valid JSON, and %w of %d MiB for YAML", ErrTooLarge, maxYAML>>20)
	}
	return parseYAML(text)
}

// FromMap makes a mapping of scalars. A value in braces or brackets is read as a document.
func FromMap(values map[string]string) *Node {
	mapping := &Node{Kind: Mapping}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		child := &Node{Kind: Scalar, Text: values[key]}
		if strings.HasPrefix(child.Text, "{") || strings.HasPrefix(child.Text, "[") {
			// Text that does not parse stays a scalar, which its reader will refuse.
			if parsed, err := Parse([]byte(child.Text)); err == nil {
				child = parsed.AtLine(0)
			}
		}
		child.Key = key
		mapping.Children = append(mapping.Children, child)
	}
	return mapping
}

// AtLine sets the line of the node and of all its descendants, and returns the node.
func (n *Node) AtLine(line int) *Node {
	n.Line = line
	for _, child := range n.Children {
		child.AtLine(line)
	}
	return n
}

// Child returns the value of a key, or nil. Keys are compared as [notation.NormalizeName] spells them.
func (n *Node) Child(key string) *Node {
	for _, child := range n.Children {
		if notation.NormalizeName(child.Key) == notation.NormalizeName(key) {
			return child
		}
	}
	return nil
}

// Expect returns an error unless the node has the given shape.
func (n *Node) Expect(kind Kind) error {
	if n.Kind != kind {
		return fmt.Errorf("needs %s, but has %s", kind, n.Kind)
	}
	return nil
}

// checkKeys refuses a mapping that has a key twice, as either could be meant.
func (n *Node) checkKeys() error {
	seen := map[string]bool{}
	for _, child := range n.Children {
		key := notation.NormalizeName(child.Key)
		if seen[key] {
			err := errors.New("is a duplicate key: give it once")
			return &Error{Path: printable(child.Key), Line: child.Line, Err: err}
		}
		seen[key] = true
	}
	return nil
}
