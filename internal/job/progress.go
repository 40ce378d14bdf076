package job

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// Progress is a status line. On a terminal it is rewritten in place. Elsewhere
// each step gets a line, and updates are left out.
type Progress struct {
	out   io.Writer
	width int // of the terminal, or 0
	step  string
}

// NewProgress returns a status line on out.
func NewProgress(out io.Writer) *Progress {
	l := &Progress{out: out}
	if file, ok := out.(*os.File); ok {
		l.width, _, _ = term.GetSize(int(file.Fd()))
	}
	return l
}

// Step announces what starts now.
func (l *Progress) Step(format string, args ...any) {
	l.step = fmt.Sprintf(format, args...)
	if l.width == 0 {
		fmt.Fprintln(l.out, l.step)
	}
	l.draw(l.step)
}

// Update shows how the step is going.
func (l *Progress) Update(format string, args ...any) {
	l.draw(l.step + "  " + fmt.Sprintf(format, args...))
}

// Countdown is Step with the time that is left, which it keeps current until stop is called.
func (l *Progress) Countdown(left time.Duration, format string, args ...any) (stop func()) {
	what := fmt.Sprintf(format, args...)
	end := time.Now().Add(left)
	every := 30 * time.Second
	done := make(chan struct{})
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
func (l *Progress) Clear() { l.draw("") }

func (l *Progress) draw(text string) {
	if l.width > 0 {
		fmt.Fprintf(l.out, "\r\x1b[K%.*s", l.width-1, text)
	}
}
