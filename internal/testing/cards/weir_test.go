package cards

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/weir-switch/weir/cli"
	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

const asWeir = "WEIR_TEST_AS_MAIN"

// TestMain lets the tests start their own binary as weir.
func TestMain(m *testing.M) {
	if os.Getenv(asWeir) != "" {
		cli.Main()
	}
	os.Exit(m.Run())
}

// process is a weir command in a namespace.
type process struct {
	cmd         *exec.Cmd
	stdout, log livetest.Log
	exited      <-chan struct{}
}

func startProcess(t *testing.T, in *namespace.Namespace, args ...string) *process {
	t.Helper()
	p := &process{cmd: exec.CommandContext(context.WithoutCancel(t.Context()), "/proc/self/exe", args...)}
	p.cmd.Env = append(os.Environ(), asWeir+"=1")
	p.cmd.Stdout = &p.stdout
	p.cmd.Stderr = &p.log
	var err error
	p.exited, err = in.Start(p.cmd)
	livetest.Must(t, err)
	t.Cleanup(func() {
		p.stop(syscall.SIGTERM)
		if t.Failed() {
			t.Logf("weir %q:\n%s%s", args, &p.log, &p.stdout)
		}
	})
	return p
}

// wait returns the exit status.
func (p *process) wait() int {
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) stop(signal syscall.Signal) int {
	// These fail only if it has ended already.
	_ = p.cmd.Process.Signal(signal)
	_ = p.cmd.Process.Signal(syscall.SIGCONT)
	return p.wait()
}

// weir is `weir run` between the hosts of a bench.
type weir struct {
	*process
	*bench
	address string
	api     *control.Client
}

func (b *bench) start(t *testing.T, flags ...string) *weir {
	t.Helper()
	folder := t.TempDir()
	w := &weir{bench: b, address: "unix:" + filepath.Join(folder, "api")}
	// An emulated machine takes seconds to pin the default pool.
	config := filepath.Join(folder, "weir.yaml")
	livetest.Must(t, os.WriteFile(config, []byte("frames: 4096\n"), 0o600))
	args := []string{"run", "p1", "p2", "--config", config, "--listen", w.address}
	w.process = startProcess(t, b.center, slices.Concat(args, flags)...)
	w.log.Await(t, "forwarding; ")
	var err error
	w.api, err = control.NewClient(w.address, "")
	livetest.Must(t, err)
	return w
}

func (w *weir) stats(t *testing.T) dataplane.Stats {
	t.Helper()
	stats, err := w.api.Stats(t.Context())
	livetest.Must(t, err)
	return stats
}

type keys = map[string]string

// set changes the port towards the second host, which is the tests' receiver.
func (w *weir) set(t *testing.T, values keys) {
	t.Helper()
	_, err := w.api.SetPort(t.Context(), "p2", values)
	livetest.Must(t, err)
}

// await waits until the port towards the second host is as wanted.
func (w *weir) await(t *testing.T, what string, holds func(dataplane.PortStats) bool) {
	t.Helper()
	livetest.Eventually(t, func() error {
		port := w.stats(t).Ports[1]
		if !holds(port) {
			return fmt.Errorf("waiting for %s: %+v", what, port)
		}
		return nil
	})
}

// modeOf names the way that a port runs, as the tests do.
func modeOf(port dataplane.PortStats) string {
	switch {
	case port.ZeroCopy:
		return "zero-copy"
	case port.Mode != "":
		return string(port.Mode)
	default:
		return string(port.Driver)
	}
}
