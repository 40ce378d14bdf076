package cli

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestReplayInAPipe(t *testing.T) {
	capture := plainPcap(conversation(500, 100*time.Microsecond))
	want := replayAt8Mbit(t, capture)
	for flags, output := range map[string]string{
		"--out -": want.file, "--out /dev/stdout": want.file, "--out /dev/null --events -": want.events,
	} {
		var stdout, stderr bytes.Buffer
		p := newProcess(t, strings.Fields("replay - --rate 8mbit "+flags)...)
		p.Stdin = strings.NewReader(capture)
		p.Stdout = &stdout
		p.Stderr = &stderr
		err := p.Run()
		if err != nil || stdout.String() != output || !strings.HasSuffix(stderr.String(), want.stdout) {
			t.Errorf("%s: %v, with %d bytes of %d, and %q", flags, err, stdout.Len(), len(output), stderr.String())
		}
	}
	fail(t, "only one of", "replay", "-", "--out", "-", "--events", "-", "--rate", "8mbit")
}

func TestReplayKeepsAnInputThatCameByRedirection(t *testing.T) {
	capture := plainPcap(conversation(5, 0))
	path := writeFile(t, "in", capture)
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND, 0)
	livetest.Must(t, err)
	defer file.Close()
	from := newProcess(t, "replay", "-", "--out", path, "--rate", "8mbit")
	to := newProcess(t, "replay", path, "--out", "-", "--rate", "8mbit")
	from.Stdin, to.Stdout = file, file
	for _, p := range []*process{from, to} {
		if p.Run() == nil || readFile(t, path) != capture {
			t.Fatalf("%q did not leave its input alone", p.Args)
		}
		p.await("is the input")
	}
}

func TestReplayWhoseReaderHasGoneLeavesNoFile(t *testing.T) {
	in := writeFile(t, "in", plainPcap(conversation(500, time.Millisecond)))
	dir := t.TempDir()
	p := newProcess(t, "replay", in, "--out", "-", "--events", filepath.Join(dir, "events.csv"), "--rate", "8mbit")
	stdout, err := p.StdoutPipe()
	livetest.Must(t, err)
	livetest.Must(t, p.Start())
	livetest.Must(t, stdout.Close())
	p.await("closed before the replay ended")
	_ = p.Wait() // the status tells
	left, _ := os.ReadDir(dir)
	if len(left) != 0 || p.ProcessState.ExitCode() != 1 {
		t.Errorf("%v, and it left %v", p.ProcessState, left)
	}
}

func TestReplayCanBeInterruptedWhileItsInputIsSilent(t *testing.T) {
	p := newProcess(t, "replay", "-", "--out", filepath.Join(t.TempDir(), "out"), "--rate", "8mbit")
	stdin, err := p.StdinPipe()
	livetest.Must(t, err)
	livetest.Must(t, p.Start())
	_, err = io.WriteString(stdin, plainPcap(conversation(500, 0))) // more than a pipe holds, so it is reading
	livetest.Must(t, err)
	livetest.Must(t, p.Process.Signal(syscall.SIGTERM))
	p.await("interrupted")
}

func TestATracesWarningReachesEachCommand(t *testing.T) {
	const want = "one packet in 500s, a mean rate of 24bit"
	trace := writeFile(t, "trace", "500000\n")
	in := writeFile(t, "in", plainPcap(nil))
	for _, args := range [][]string{
		{"check", writeFile(t, "lab.yaml", "ports: [{name: a, trace_file: '"+trace+"'}]")},
		{"replay", in, "--out", in + ".pcap", "--trace", trace},
	} {
		_, stderr, status := weir(t, args...)
		if status != 0 || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q", args[0], status, stderr)
		}
	}
}
