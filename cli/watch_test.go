package cli

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestWatchAndCapture(t *testing.T) {
	star := livetest.Star(t, 2)
	if _, err := exec.LookPath("tcpdump"); err != nil {
		livetest.Skip(t, err)
	}
	file := filepath.Join(t.TempDir(), "out.pcap")
	locked := startSwitch(t, star, "p1", "p2")
	fail(t, "--allow-capture", "capture", "p2", "--out", file)
	if _, err := os.Stat(file); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a refused capture made its file: %v", err)
	}
	locked.stop(syscall.SIGTERM)

	sw := startSwitch(t, star, "p1", "p2", "--allow-capture", "--rate", "20mbit", "--qdisc", "dctcp k 0")
	livetest.Must(t, star.Hosts[0].Sysctl("net.ipv4.tcp_ecn", "1"))
	flow, err := traffic.StartBulk(t.Context(), star.Hosts[0], star.Hosts[1], star.Hosts[1].IPv4, "cubic")
	livetest.Closing(t, flow, err)
	decode := func(pcap string) string {
		tcpdump := exec.CommandContext(t.Context(), "tcpdump", "-vnr", "-", "tcp")
		tcpdump.Stdin = strings.NewReader(pcap)
		output, err := tcpdump.CombinedOutput()
		out := string(output)
		wrongWay := strings.Contains(out, "198.18.0.2.") == strings.Contains(out, "> 198.18.0.1.")
		if err != nil || !strings.Contains(out, ",CE") || wrongWay {
			t.Errorf("%v, or no marks, or the wrong way: %.2000s", err, out)
		}
		return out
	}
	out := decode(succeed(t, "capture", "p2", "--count", "300"))
	if strings.Count(out, "(correct)") < 290 {
		t.Errorf("of 300 packets, %d are whole TCP segments", strings.Count(out, "(correct)"))
	}

	// An interrupted capture is a whole file, and one that is under way does not keep the switch from stopping.
	capture := newProcess(t, "capture", "p2", "--snaplen", "100", "--out", file)
	watch := newProcess(t, "show", "--watch", "--interval", "50ms", "--flows", "1")
	watch.Stdout = &watch.stderr
	livetest.Must(t, errors.Join(capture.Start(), watch.Start()))
	livetest.Eventually(t, func() error {
		if info, err := os.Stat(file); err != nil || info.Size() < 50_000 {
			return errors.New("the capture does not grow")
		}
		return nil
	})
	status := capture.stop(os.Interrupt)
	if status != 0 {
		t.Errorf("status %d: %s", status, &capture.stderr)
	}
	decode(readFile(t, file))
	fail(t, "--force", "capture", "p2", "--out", file)

	succeed(t, "set", "p2", "--qdisc", "pie", "--delay", "3ms")
	watch.await(`p2 +20mbit +3ms +pie +[1-9](?s:.*)flows to p2.*\ntcp 198`)
	status = sw.stop(syscall.SIGTERM)
	if status != 0 {
		t.Errorf("status %d: %s", status, &sw.stderr)
	}
	watch.await("weir: ")
}
