// Package document reads YAML or JSON, as editors on any system save it, into
// a tree that keeps each value's text and line.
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

// Limits, far above real use.
const (
	MaxBytes = 8 << 20
	maxYAML  = 1 << 20 // its parser builds a tree of hundreds of times that before any check
	maxDepth = 16
	maxNodes = 100_000       // after YAML's aliases are expanded
	maxText  = 256 * maxYAML // likewise: each port of a switch may repeat a value that fills the file
)

// ErrTooLarge matches the error for a document of too many bytes.
var ErrTooLarge = errors.New("is over the limit")

// Kind is the shape of a [Node].
type Kind string

// The shapes, as an error message names them.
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
	Text string // of a scalar, as written: its type is the reader's business
	// Key is set on the children of a mapping, as written.
	Key      string
	Children []*Node
}

// Error is a fault at a place in a document.
type Error struct {
	Path string // such as ports[1].rate
	Line int
	Err  error
}

func (e *Error) Error() string {
	message := e.Err.Error()
	if e.Path != "" {
		message = e.Path + ": " + message
	}
	if e.Line != 0 {
		message = fmt.Sprintf("line %d: %s", e.Line, message)
	}
	return message
}

func (e *Error) Unwrap() error { return e.Err }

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
			if parsed, err := Parse([]byte(child.Text)); err == nil { // or else its reader will refuse the text
				child = parsed.AtLine(0)
			}
		}
		child.Key, mapping.Children = key, append(mapping.Children, child)
	}
	return mapping
}

// AtLine says that the node and its children come from one line.
func (n *Node) AtLine(line int) *Node {
	n.Line = line
	for _, child := range n.Children {
		child.AtLine(line)
	}
	return n
}

// Child returns the value of a key, however that is spelled, or nil.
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

// budget counts nodes against the limits while a tree is built.
type budget struct{ nodes, text int }

// spendText counts a key or a value. Each alias to a long one makes its reader work through it again.
func (b *budget) spendText(line int, text string) error {
	b.text += len(text)
	if b.text > maxText {
		return &Error{Line: line, Err: fmt.Errorf("%w of %d MiB, with aliases expanded", ErrTooLarge, maxText>>20)}
	}
	return nil
}

func (b *budget) spend(line, depth int) error {
	b.nodes++
	switch {
	case depth > maxDepth:
		return &Error{Line: line, Err: fmt.Errorf("is nested deeper than the limit of %d", maxDepth)}
	case b.nodes > maxNodes:
		return &Error{Line: line, Err: fmt.Errorf("has more than the limit of %d values, with aliases expanded", maxNodes)}
	}
	return nil
}

// checkKeys refuses a mapping that has a key twice, as either could be meant.
func (n *Node) checkKeys() error {
	seen := map[string]bool{}
	for _, child := range n.Children {
		key := notation.NormalizeName(child.Key)
		if seen[key] {
			return &Error{Path: printable(child.Key), Line: child.Line, Err: errors.New("is a duplicate key: give it once")}
		}
		seen[key] = true
	}
	return nil
}
