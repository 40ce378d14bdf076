package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/term"

	"github.com/weir-switch/weir/internal/job"
)

// replayPaths names a replay's files. As in tcpdump, - is standard input or output.
type replayPaths struct{ in, trace, out, events string }

func isStdout(path string) bool { return path == "-" || path == "/dev/stdout" }

// check rejects paths that would overwrite an input, mix two outputs, or put binary data on the terminal.
func (p replayPaths) check(stdout io.Writer) error {
	switch {
	case p.out == "":
		return errors.New("--out needs a file, or - for standard output")
	case isStdout(p.out) && isStdout(p.events):
		return errors.New("only one of --out and --events can go to standard output")
	case isStdout(p.out) && job.IsTerminal(stdout):
		return errCaptureToTerminal
	case p.in == "-" && term.IsTerminal(int(os.Stdin.Fd())):
		return errors.New("standard input is a terminal: pipe a capture in, or name its file")
	}
	// The shell may have redirected a standard stream to one of the other files.
	in := dashAs("/dev/stdin", p.in)
	out := dashAs("/dev/stdout", p.out)
	events := dashAs("/dev/stdout", p.events)
	for _, output := range []string{out, events} {
		if job.SameFile(in, output) {
			return fmt.Errorf("%s is the input: write to another file", output)
		}
		if p.trace != "" && job.SameFile(p.trace, output) {
			return fmt.Errorf("%s is the trace: write to another file", p.trace)
		}
	}
	if job.SameFile(out, events) {
		return errors.New("--out and --events name one file")
	}
	return nil
}

// dashAs returns stream if path is "-", and otherwise path.
func dashAs(stream, path string) string {
	if path == "-" {
		return stream
	}
	return path
}

// interruptible returns a reader of in that fails when ctx ends, even while it is blocked on an idle pipe.
func interruptible(ctx context.Context, in io.Reader) io.ReadCloser {
	reader, writer := io.Pipe()
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.Copy(writer, in)
		writer.CloseWithError(err)
	}()
	return reader
}

// replayOutputs is what a replay writes to. The files appear only when all of them are complete.
type replayOutputs struct {
	stdout *bufio.Writer
	files  []*job.File
	opened *job.Cleanup
}

func (o *replayOutputs) create(path string) (io.Writer, error) {
	if isStdout(path) {
		// If the reader closes the pipe, weir must live on to remove its unfinished files.
		signal.Ignore(syscall.SIGPIPE)
		return o.stdout, nil
	}
	file, err := job.CreateFile(path)
	if err != nil {
		return nil, err
	}
	o.opened.Add(file)
	o.files = append(o.files, file)
	return file, nil
}

func (o *replayOutputs) commit() error {
	if err := o.stdout.Flush(); err != nil {
		return err
	}
	return job.CommitFiles(o.files...)
}
