package document

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Reader reads one node. The path names the node in errors.
type Reader func(path string, n *Node) error

// Fields has a reader for each key that a mapping may have.
type Fields map[string]Reader

// Read gives each value of a mapping to its reader. It refuses unknown keys.
func (f Fields) Read(path string, n *Node) error {
	if err := n.Expect(Mapping); err != nil {
		return At(path, n, err)
	}
	for _, child := range n.Children {
		key := notation.NormalizeName(child.Key)
		read := f[key]
		if read == nil {
			known := slices.Sorted(maps.Keys(f))
			return At(Join(path, child.Key), child, notation.UnknownName("key", child.Key, known))
		}
		if err := read(Join(path, key), child); err != nil {
			return At(Join(path, key), child, err)
		}
	}
	return nil
}

// Each returns a reader that gives each item of a list to read.
func Each(read Reader) Reader {
	return func(path string, n *Node) error {
		if err := n.Expect(List); err != nil {
			return err
		}
		for i, item := range n.Children {
			if err := read(Index(path, i), item); err != nil {
				return At(Index(path, i), item, err)
			}
		}
		return nil
	}
}

// Value returns a reader that parses a scalar into target.
func Value[T any](target *T, parse func(string) (T, error)) Reader {
	return func(_ string, n *Node) error {
		if err := n.Expect(Scalar); err != nil {
			return err
		}
		value, err := parse(strings.TrimSpace(n.Text))
		if err != nil {
			return err
		}
		*target = value
		return nil
	}
}

// At wraps err in an [Error] with the node's path and line, unless err is nil or already has a position.
func At(path string, n *Node, err error) error {
	_, placed := errors.AsType[*Error](err)
	if placed || err == nil {
		return err
	}
	return &Error{Path: path, Line: n.Line, Err: err}
}
