// Package mininet_test runs the Python tests of the Mininet switch.
package mininet_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestUnderMininet(t *testing.T) {
	for _, program := range []string{"mn", "iperf3", "ping", "pgrep", "ethtool", "tc"} {
		if _, err := exec.LookPath(program); err != nil {
			livetest.Skip(t, fmt.Errorf("%w: install mininet, iperf3, iputils-ping, procps, ethtool and iproute2", err))
		}
	}
	// Go's test cache sees only the files that the test itself reads.
	sources, err := filepath.Glob("*/*.py")
	livetest.Must(t, err)
	for _, name := range append(sources, "custom.py", "test_weir_mininet.py") {
		read(t, name)
	}
	dir := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-o", filepath.Join(dir, "weir"), "../../cmd/weir")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	livetest.Begin(t)
	// Whatever Mininet starts or makes ends with these namespaces. Debian's mininet needs Debian's Python.
	python := exec.CommandContext(t.Context(), "unshare", "--net", "--pid", "--mount-proc", "--kill-child",
		"/usr/bin/python3", "test_weir_mininet.py", "--verbose")
	python.Env = append(os.Environ(), "PATH="+dir+":"+os.Getenv("PATH"), "HOME="+dir, "TMPDIR="+dir,
		"PYTHONPATH=testdata", "PYTHONDONTWRITEBYTECODE=1")
	out, err := python.CombinedOutput()
	t.Logf("%s", out)
	livetest.Must(t, err)
}

func TestThePageQuotesTheExample(t *testing.T) {
	_, rest, _ := strings.Cut(read(t, "../../docs/how-to/mininet.md"), "```python\n")
	excerpt, _, found := strings.Cut(rest, "```")
	if !found {
		t.Fatal("the page has no Python")
	}
	for line := range strings.Lines(excerpt) {
		if !strings.Contains(read(t, "example.py"), line) {
			t.Errorf("example.py lacks the line %q", line)
		}
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	livetest.Must(t, err)
	return string(data)
}
