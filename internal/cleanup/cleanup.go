// Package cleanup undoes a set-up of many steps, however far it got.
package cleanup

import (
	"errors"
	"io"
	"slices"
)

// Stack is a list of things to close. The zero value is empty.
type Stack []func() error

// Add has c closed before all that was added earlier.
func (s *Stack) Add(c io.Closer) { s.AddFunc(c.Close) }

// AddFunc is Add for a function.
func (s *Stack) AddFunc(undo func() error) { *s = append(*s, undo) }

// Close closes everything, once, and returns every error.
func (s *Stack) Close() (err error) {
	for _, undo := range slices.Backward(*s) {
		err = errors.Join(err, undo())
	}
	*s = nil
	return err
}

// CloseInto is for defer: it adds the errors of Close to a function's own.
func (s *Stack) CloseInto(err *error) { *err = errors.Join(*err, s.Close()) }
