// Package job has what every long-running job needs: it undoes a set-up of many
// steps, reports progress, waits, and writes files that appear whole or not at all.
package job

import (
	"errors"
	"io"
	"slices"
)

// Cleanup is a list of things to close. The zero value is empty.
type Cleanup []func() error

// Add has c closed before all that was added earlier.
func (s *Cleanup) Add(c io.Closer) { s.AddFunc(c.Close) }

// AddFunc is Add for a function.
func (s *Cleanup) AddFunc(undo func() error) { *s = append(*s, undo) }

// Close closes everything, once, and returns every error.
func (s *Cleanup) Close() (err error) {
	for _, undo := range slices.Backward(*s) {
		err = errors.Join(err, undo())
	}
	*s = nil
	return err
}

// CloseInto is for defer: it adds the errors of Close to a function's own.
func (s *Cleanup) CloseInto(err *error) { *err = errors.Join(*err, s.Close()) }
