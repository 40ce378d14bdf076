package job

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// TerminalSize returns the columns and rows of out, or zeros if out is not a terminal.
func TerminalSize(out io.Writer) (width, height int) {
	if file, ok := out.(*os.File); ok {
		width, height, _ = term.GetSize(int(file.Fd()))
	}
	return width, height
}

// IsTerminal reports whether out is a terminal of known size.
func IsTerminal(out io.Writer) bool {
	width, _ := TerminalSize(out)
	return width > 0
}

// Progress is a status line. On a terminal it is rewritten in place. In a file or
// a pipe each step gets a line, and updates are left out.
type Progress struct {
	out   io.Writer
	width int // 0 if out is not a terminal
	step  string
}

// NewProgress returns a status line on out.
func NewProgress(out io.Writer) *Progress {
	width, _ := TerminalSize(out)
	return &Progress{out: out, width: width}
}

// Step announces the step that starts now.
func (p *Progress) Step(format string, args ...any) {
	p.step = fmt.Sprintf(format, args...)
	if p.width == 0 {
		fmt.Fprintln(p.out, p.step)
	}
	p.draw(p.step)
}

// Update adds a detail to the current step.
func (p *Progress) Update(format string, args ...any) {
	p.draw(p.step + "  " + fmt.Sprintf(format, args...))
}

// Countdown announces a step with its remaining time, and keeps that time current until stop is called.
func (p *Progress) Countdown(left time.Duration, format string, args ...any) (stop func()) {
	step := fmt.Sprintf(format, args...)
	end := time.Now().Add(left)
	interval := time.Second
	if p.width == 0 {
		interval = 30 * time.Second // Each refresh adds a line to the log.
	}
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		ticks := time.Tick(interval)
		for {
			remaining := max(time.Until(end), 0)
			p.Step("%s, %v left", step, remaining.Round(time.Second))
			select {
			case <-done:
				return
			case <-ticks:
			}
		}
	})
	return func() {
		close(done)
		running.Wait()
	}
}

// Clear removes the line from a terminal.
func (p *Progress) Clear() { p.draw("") }

func (p *Progress) draw(text string) {
	const eraseLine = "\r\x1b[K"
	if p.width > 0 {
		fmt.Fprintf(p.out, eraseLine+"%.*s", p.width-1, text)
	}
}
