// Package progress tells the user what a long command is doing.
package progress

import (
	"fmt"
	"io"
	"os"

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

// Clear removes the line from a terminal.
func (l *Line) Clear() { l.draw("") }

func (l *Line) draw(text string) {
	if l.width > 0 {
		fmt.Fprintf(l.out, "\r\x1b[K%.*s", l.width-1, text)
	}
}
