package ratetrace

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
)

var packedForm = regexp.MustCompile(`^\s*\d+ packets in \d+ ms` + packedMark)

// Parse reads the text of a trace, or what [Trace.String] returns.
func Parse(text string) (*Trace, error) {
	if packedForm.MatchString(text) {
		description, encoded, _ := strings.Cut(text, packedMark)
		return unpack(description, encoded)
	}
	return read(strings.NewReader(text), maxFileSize)
}

// ReadFile reads a trace in any common encoding.
func ReadFile(path string) (*Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := document.StreamText(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	trace, err := read(text, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return trace, nil
}

// read scans a trace of up to limit bytes, a buffer at a time.
func read(text io.Reader, limit int) (*Trace, error) {
	in := bufio.NewReaderSize(text, 1<<16)
	s := scanner{line: 1}
	var table columns // set if the first chunk looks like a table
	size := 0
	for {
		chunk, err := in.Peek(in.Size())
		ended := errors.Is(err, io.EOF)
		if err != nil && !ended {
			return nil, err
		}
		isFirst := size == 0
		if isFirst {
			table = findColumns(string(chunk), ended)
			if ended && table.isTimeAndRate() {
				return nil, table.notATrace()
			}
		}
		size += len(chunk)
		if size > limit {
			return nil, fmt.Errorf("%w of %d MiB for a trace", document.ErrTooLarge, limit>>20)
		}
		err = s.scan(chunk)
		if err == nil && ended {
			err = s.finish()
		}
		switch {
		case err != nil && isFirst && table != nil:
			return nil, fmt.Errorf("%w; it %w", err, table.notATrace())
		case err != nil:
			return nil, err
		case ended:
			return &s.trace, nil
		}
		_, _ = in.Discard(len(chunk)) // The chunk is buffered, so this cannot fail.
	}
}
