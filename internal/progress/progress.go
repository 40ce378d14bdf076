// Package progress tells the user what a long command is doing.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// Line is a status line. On a terminal it is rewritten in place. Elsewhere
// each step gets a line, and updates are left out.
type Line struct {
	out   io.Writer
	width int // of the terminal, or 0
	step  string
}

// New returns a status line on out.
func New(out io.Writer) *Line {
	l := &Line{out: out}
	if file, ok := out.(*os.File); ok {
		l.width, _, _ = term.GetSize(int(file.Fd()))
	}
	return l
}

// Step announces what starts now.
func (l *Line) Step(format string, args ...any) {
	l.step = fmt.Sprintf(format, args...)
	if l.width == 0 {
		fmt.Fprintln(l.out, l.step)
	}
	l.draw(l.step)
}

// Update shows how the step is going.
func (l *Line) Update(format string, args ...any) {
	l.draw(l.step + "  " + fmt.Sprintf(format, args...))
}

// Countdown is Step with the time that is left, which it keeps current until stop is called.
func (l *Line) Countdown(left time.Duration, format string, args ...any) (stop func()) {
	what, end := fmt.Sprintf(format, args...), time.Now().Add(left)
	every, done := 30*time.Second, make(chan struct{})
	if l.width > 0 {
		every = time.Second
	}
	var running sync.WaitGroup
	running.Go(func() {
		for ticks := time.Tick(every); ; {
			l.Step("%s, %v left", what, max(time.Until(end), 0).Round(time.Second))
			select {
			case <-done:
				return
			case <-ticks:
			}
		}
	})
	return func() { close(done); running.Wait() }
}

// Clear removes the line from a terminal.
func (l *Line) Clear() { l.draw("") }

func (l *Line) draw(text string) {
	if l.width > 0 {
		fmt.Fprintf(l.out, "\r\x1b[K%.*s", l.width-1, text)
	}
}
