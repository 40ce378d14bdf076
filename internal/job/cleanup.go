// Package job has the helpers that long-running commands share: undoing a set-up of many steps,
// a progress line, a wait that can be interrupted, and files that appear whole or not at all.
package job

import (
	"errors"
	"io"
	"slices"
)

// Cleanup is a list of things to close. The zero value is empty.
type Cleanup []func() error

// Add adds c to the list. What is added last is closed first.
func (s *Cleanup) Add(c io.Closer) { s.AddFunc(c.Close) }

// AddFunc is Add for a function.
func (s *Cleanup) AddFunc(undo func() error) { *s = append(*s, undo) }

// Close closes everything, empties the list, and returns the errors joined.
func (s *Cleanup) Close() (err error) {
	for _, undo := range slices.Backward(*s) {
		err = errors.Join(err, undo())
	}
	*s = nil
	return err
}

// CloseInto calls Close and joins its errors to *err. It is meant to be deferred.
func (s *Cleanup) CloseInto(err *error) { *err = errors.Join(*err, s.Close()) }
