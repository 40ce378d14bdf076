package document

import (
	"errors"
	"fmt"
)

// These limits are far above real use. They bound the time and memory that any document can cost.
const (
	// MaxBytes is the size of the largest document or text file.
	MaxBytes = 8 << 20
	// maxYAML is lower, because the YAML parser builds a tree of hundreds of times its input before any check.
	maxYAML  = 1 << 20
	maxDepth = 16

	// maxNodes and maxText apply after YAML's aliases are expanded.
	// Each port of a switch may repeat a value that fills the file, so maxText is large.
	maxNodes = 100_000
	maxText  = 256 * maxYAML
)

// ErrTooLarge matches the error for a document of too many bytes.
var ErrTooLarge = errors.New("is over the limit")

// budget counts nodes against the limits while a tree is built.
type budget struct{ nodes, text int }

// spendText counts a key or a value. An alias counts in full, because its text is parsed again.
func (b *budget) spendText(line int, text string) error {
	b.text += len(text)
	if b.text > maxText {
		return &Error{Line: line, Err: fmt.Errorf("%w of %d MiB, with aliases expanded", ErrTooLarge, maxText>>20)}
	}
	return nil
}

func (b *budget) spendNode(line, depth int) error {
	b.nodes++
	switch {
	case depth > maxDepth:
		return &Error{Line: line, Err: fmt.Errorf("is nested deeper than the limit of %d", maxDepth)}
	case b.nodes > maxNodes:
		err := fmt.Errorf("has more than the limit of %d values, with aliases expanded", maxNodes)
		return &Error{Line: line, Err: err}
	}
	return nil
}
