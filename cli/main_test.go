package cli

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

const asWeir = "WEIR_TEST_AS_MAIN"

// TestMain lets the tests start their own binary as weir.
func TestMain(m *testing.M) {
	if os.Getenv(asWeir) != "" {
		Main()
	}
	os.Exit(m.Run())
}

// weir runs a command in this process.
func weir(t *testing.T, args ...string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	status = execute(t.Context(), args, &out, &errs)
	return out.String(), errs.String(), status
}

// succeed runs a command that must work, and returns its standard output.
func succeed(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, status := weir(t, args...)
	if status != 0 {
		t.Fatalf("weir %q: status %d: %s", args, status, stderr)
	}
	return stdout
}

// fail runs a command that must fail with the given words, and print no result.
func fail(t *testing.T, words string, args ...string) {
	t.Helper()
	stdout, stderr, status := weir(t, args...)
	if status == 0 || stdout != "" || !strings.Contains(stderr, words) {
		t.Errorf("weir %q: status %d, %q and %q; want a failure with %q", args, status, stdout, stderr, words)
	}
}

func writeFile(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	livetest.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// process is weir as a child.
type process struct {
	*exec.Cmd
	t      *testing.T
	stderr livetest.Log
}

func newProcess(t *testing.T, args ...string) *process {
	p := &process{Cmd: exec.CommandContext(t.Context(), "/proc/self/exe", args...), t: t}
	p.Env = append(os.Environ(), asWeir+"=1")
	p.Stderr = &p.stderr
	t.Cleanup(func() { _ = p.Wait() }) // the context has killed it
	return p
}

func (p *process) await(pattern string) {
	p.t.Helper()
	p.stderr.Await(p.t, pattern)
}

func (p *process) stop(signal os.Signal) (status int) {
	livetest.Must(p.t, p.Process.Signal(signal))
	_ = p.Wait() // the status tells
	return p.ProcessState.ExitCode()
}
