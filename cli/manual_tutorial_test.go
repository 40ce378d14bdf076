package cli

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// readersShell is a shell that the tutorial is pasted into. It ends at the first command that fails.
type readersShell struct {
	t      *testing.T
	dir    string
	input  io.Writer
	output livetest.Log
	ended  chan struct{}
}

func newReadersShell(t *testing.T) *readersShell {
	s := &readersShell{t: t, dir: t.TempDir(), ended: make(chan struct{})}
	bin := t.TempDir()
	self, err := os.Executable()
	livetest.Must(t, err)
	livetest.Must(t, os.Symlink(self, filepath.Join(bin, "weir")))
	bash := exec.CommandContext(t.Context(), "bash", "-e")
	path := bin + ":" + os.Getenv("PATH")
	bash.Env = append(os.Environ(), asWeir+"=1", "PATH="+path, "LC_ALL=C", "GORACE=atexit_sleep_ms=0")
	bash.Dir = s.dir
	bash.Stdout = &s.output
	bash.Stderr = &s.output
	bash.WaitDelay = time.Nanosecond // Background jobs keep the output open, so do not wait for it to close.
	s.input, err = bash.StdinPipe()
	livetest.Must(t, err)
	livetest.Must(t, bash.Start())
	go func() {
		_ = bash.Wait() // An early exit is reported by paste.
		close(s.ended)
	}()
	return s
}

// paste runs commands, and returns what they printed.
func (s *readersShell) paste(commands string) (printed string) {
	s.t.Helper()
	const prompt = "(the next block)\n"
	before := len(s.output.String())
	fmt.Fprintf(s.input, "{\n%s\n} </dev/null; printf '%s'\n", commands, prompt)
	livetest.Eventually(s.t, func() error {
		var done bool
		printed, _, done = strings.Cut(s.output.String()[before:], prompt)
		if done {
			return nil
		}
		select {
		case <-s.ended:
			s.t.Fatalf("this failed:\n%s\n%s", commands, s.output.String()[before:])
		default:
		}
		return fmt.Errorf("this does not end:\n%s\n%s", commands, printed)
	})
	return printed
}

// wantShown checks that each line was printed, apart from its numbers, their units and its spacing.
func wantShown(t *testing.T, shown, printed string) {
	t.Helper()
	number := regexp.MustCompile(`\d[\d.]*( ?(ns|µs|ms|s|[KM]?Bytes|[KM]?bits)\b)?`)
	shape := func(text string) string {
		return strings.Join(strings.Fields(number.ReplaceAllString(text, "0")), "")
	}
	for line := range strings.Lines(shown) {
		if !strings.Contains(shape(printed), shape(line)) {
			t.Errorf("the page shows %q, which is not in\n%s", line, printed)
		}
	}
}

func TestManualTutorialRunsAsWritten(t *testing.T) {
	livetest.Begin(t)
	for _, program := range []string{"bash", "sysctl", "ping", "iperf3", "tcpdump"} {
		if _, err := exec.LookPath(program); err != nil {
			livetest.Skip(t, err)
		}
	}
	shell := newReadersShell(t)
	printed := ""
	export := regexp.MustCompile(`(http://\S+)\s+(export WEIR_API=\S+)`)
	for _, block := range readPage(t, "../docs/tutorial.md").blocks {
		if block.language != "sh" {
			wantShown(t, block.text, printed)
			continue
		}
		printed = shell.paste(block.text)
		up := export.FindStringSubmatch(printed)
		if up != nil {
			// Only now is the lab known to be this test's own. End it even if a later block fails.
			defer weir(t, "lab", "down")
			shell.paste(up[2])
			wantWebPage(t, up[1])
		}
	}
	t.Log(&shell.output)

	wantTutorialRTTs(t, shell.output.String())
	results := readResults(t, filepath.Join(shell.dir, "results"))
	if len(results.Checks) == 0 || slices.ContainsFunc(results.Checks, misses) {
		t.Errorf("the experiment's checks: %+v", results.Checks)
	}
}

// wantTutorialRTTs checks the minimum RTT of each ping, since a stall can only add to an RTT.
// The path takes 10 ms, and each queued packet adds 0.6 ms.
func wantTutorialRTTs(t *testing.T, printed string) {
	t.Helper()
	pings := regexp.MustCompile(`mdev = ([\d.]+)`).FindAllStringSubmatch(printed, -1)
	bounds := [][2]float64{{10, 20}, {50, 150}, {10, 20}, {10, 35}} // idle, fifo, fq_codel, dctcp
	if len(pings) != len(bounds) {
		t.Fatalf("the tutorial pinged %d times, want %d", len(pings), len(bounds))
	}
	for i, ping := range pings {
		rtt, err := strconv.ParseFloat(ping[1], 64)
		if err != nil || rtt < bounds[i][0] || rtt > bounds[i][1] {
			t.Errorf("ping %d took %s ms, want %v", i+1, ping[1], bounds[i])
		}
	}
}

func wantWebPage(t *testing.T, address string) {
	response, err := http.Get(address)
	livetest.Must(t, err)
	defer response.Body.Close()
	kind := response.Header.Get("Content-Type")
	if response.StatusCode != http.StatusOK || !strings.HasPrefix(kind, "text/html") {
		t.Errorf("%s: %s, %s", address, response.Status, kind)
	}
}

func misses(v measure.Verdict) bool { return !v.Holds }
