package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

// A link can send less than it should on a busy machine, but never more. The bounds below are
// generous: they hold unless the loop stands still for a third of the time, or is usually 5 ms late.
func TestALabsLinkHasItsRateAndDelay(t *testing.T) {
	allHold(t, `
duration: 3s
warmup: 500ms
switches: [{frames: 4096}]
hosts: [{name: a, delay: 10ms}, {name: b, rate: 4mbit, qdisc: fifo limit 1000}, {name: c, delay: 10ms}]
udp: [{from: a, to: b, rate: 8mbit}]
probes: [{from: a, to: c}]
checks:
  - {value: 'utilisation("b")', at_least: 0.67, at_most: 1.02}
  - {value: 'rtt_min_ms("probe")', at_least: 20}
  - {value: 'rtt_p50_ms("probe")', at_most: 25}
`)
}

// Connecting the workload takes longer than the schedules' first steps. A schedule that began with
// the switch would be in its second step, of twenty times the rate, for most of the run.
func TestASchedulePlaysFromTheStartOfTheRunOrOfItsChange(t *testing.T) {
	allHold(t, `
duration: 1s
vars: {steps: "2mbit for 1500ms, 40mbit for 60s"}
hosts:
  - {name: a, delay: 100ms}
  - {name: b, schedule: $steps}
  - {name: c, schedule: "down for 2s, 40mbit for 60s"}
  - {name: d, schedule: "2mbit for 900ms, 40mbit for 60s"}
udp: [{name: to_b, from: a, to: b, rate: 8mbit}, {name: to_d, from: a, to: d, rate: 8mbit}]
workloads: [{from: a, to: c, sizes: 1, interval: 4ms, arrivals: periodic}]
changes: [{at: 500ms, port: d, schedule: "2mbit for 900ms, 40mbit for 60s"}]
checks:
  - {each: [b, d], value: 'goodput_mbps("to_$each")', at_least: 0.5, at_most: 2}
  - {each: [b, d], value: 'utilisation("$each")', at_least: 0.25, at_most: 1.03}
  - {value: 'goodput_mbps("workload")', at_most: 0}
`)
}

// Slow start doubles the window until the queue overflows, however slow the machine is,
// unless a host's window stops it.
func TestAnEndlessFlowFillsAQueue(t *testing.T) {
	allHold(t, `
duration: 4s
switches: [{frames: 4096}]
hosts: [{name: a, delay: 25ms}, {name: b, delay: 25ms, rate: 4mbit, qdisc: fifo limit 400}]
flows: [{from: a, to: b, cc: reno}]
checks:
  - {value: 'queue_max("b")', at_least: 400}
  - {value: 'host_limited("tcp")', at_most: 0.1}
`)
}

// The first window is of 1,000 packets, and a receiver starts by allowing about 45.
func TestARunSaysWhenAHostLimitsAFlow(t *testing.T) {
	livetest.Begin(t)
	_, r := runLab(t, writeFile(t, "lab.yaml", `
duration: 1s
hosts: [{name: a}, {name: b, delay: 200ms, tcp_window: 1000}]
flows: [{from: b, to: a, cc: reno, size: 1GB}]`))
	if !r.Suspect || !strings.Contains(strings.Join(r.Doubts, "\n"), "tcp.1 was limited by the receiver's window") {
		t.Errorf("%q, with %v", r.Doubts, r.Runs[0].Metrics["tcp"])
	}
}

func TestALongSweepOverALargeTraceIsSmallAndCanBeInterrupted(t *testing.T) {
	livetest.Begin(t)
	var trace, cases strings.Builder
	for ms := 1; trace.Len() < 4<<20; ms++ {
		fmt.Fprintln(&trace, ms)
	}
	for i := range 200 {
		fmt.Fprintf(&cases, "%dus,", i+1)
	}
	file := writeFile(t, "lab.yaml", fmt.Sprintf(`
duration: 100ms
sweep: {delay: [%s]}
hosts: [{name: a}, {name: b, delay: $delay, trace_file: %s}]
flows: [{from: a, to: b}]`, &cases, writeFile(t, "trace", trace.String())))
	dir := t.TempDir()
	p := newProcess(t, "lab", "run", file, "--out", dir)
	livetest.Must(t, p.Start())
	p.await(`\[3/200\]`)
	var kib int
	_, peak, _ := strings.Cut(readFile(t, fmt.Sprintf("/proc/%d/status", p.Process.Pid)), "VmHWM:")
	if _, err := fmt.Sscan(peak, &kib); err != nil || kib > 512<<10 {
		t.Errorf("it took %d MiB: %v", kib>>10, err)
	}
	t.Logf("it took %d MiB", kib>>10)
	status := p.stop(os.Interrupt)
	if status != 130 || len(readResults(t, dir).Runs) < 2 {
		t.Errorf("status %d: %s", status, &p.stderr)
	}
}

func TestReadingAnExperimentCanBeInterrupted(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "trace")
	livetest.Must(t, syscall.Mkfifo(pipe, 0o600))
	p := newProcess(t, "lab", "print", writeFile(t, "lab.yaml", "hosts: [{name: a}, {name: b, trace_file: "+pipe+"}]"))
	livetest.Must(t, p.Start())
	var writer *os.File
	livetest.Eventually(t, func() (err error) { // it opens once weir is reading
		writer, err = os.OpenFile(pipe, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return err
	})
	defer writer.Close()
	livetest.Must(t, p.Process.Signal(os.Interrupt))
	p.await("interrupted")
}
