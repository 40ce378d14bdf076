package main

import (
	"bytes"
	"fmt"
	"io"
)

// withoutMarkers drops the control character with which -test.v=test2json starts its own lines.
type withoutMarkers struct{ out io.Writer }

func (w withoutMarkers) Write(data []byte) (int, error) {
	_, err := w.out.Write(bytes.ReplaceAll(data, []byte("\x16"), nil))
	return len(data), err
}

// labelledLines writes whole lines, each with a label in front, so that the output of two guests can be told apart.
type labelledLines struct {
	out     io.Writer
	label   string
	partial []byte
}

func (l *labelledLines) Write(data []byte) (int, error) {
	l.partial = append(l.partial, data...)
	for {
		line, rest, complete := bytes.Cut(l.partial, []byte("\n"))
		if !complete {
			return len(data), nil
		}
		l.partial = rest
		if _, err := fmt.Fprintf(l.out, "[%s] %s\n", l.label, line); err != nil {
			return 0, err
		}
	}
}
