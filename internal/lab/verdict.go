package lab

import (
	"fmt"
	"os"
	"time"

	"github.com/weir-switch/weir/internal/sample"
	"github.com/weir-switch/weir/queues"
)

// Doubts lists the signs that the machine, and not the configured network, shaped a run's results.
func (r *Run) Doubts() (doubts []string) {
	for _, p := range r.Ports {
		if len(p.Samples) == 0 {
			continue
		}
		first, last := p.Samples[0], p.Samples[len(p.Samples)-1]
		for _, cause := range []string{"rx_ring", "pool", "tx_device"} {
			if n := last.Drops[cause] - first.Drops[cause]; n > 0 {
				doubts = append(doubts, fmt.Sprintf("port %s dropped %d packets as %s", p.Name, n, cause))
			}
		}
		if skipped := last.Skipped - first.Skipped; skipped > r.Length/200 {
			doubts = append(doubts, fmt.Sprintf("the switch stood still, and port %s lost %v of sending time", p.Name, skipped.Round(time.Millisecond)))
		}
		if bound := r.tolerance(); last.Late.P99 > bound && last.Late.Count >= 1000 {
			doubts = append(doubts, fmt.Sprintf("port %s sent one packet in a hundred over %v late", p.Name, last.Late.P99.Round(10*time.Microsecond)))
		}
	}
	for _, w := range r.Workloads {
		var late []time.Duration
		for _, t := range r.Measured(w) {
			late = append(late, t.Started-t.At)
		}
		// Go's timers alone are up to a millisecond late.
		if p99 := sample.Quantile(late, 0.99); p99 > 5*time.Millisecond {
			doubts = append(doubts, fmt.Sprintf("the hosts started one transfer of %s in a hundred over %v late", w.Name, p99.Round(100*time.Microsecond)))
		}
	}
	if r.Busy > 0.95 {
		doubts = append(doubts, fmt.Sprintf("the CPUs were %.0f%% busy", 100*r.Busy))
	}
	return doubts
}

// tolerance is the lateness that does not matter: a millisecond, or a full
// packet's time on the fastest shaped link if that is longer.
func (r *Run) tolerance() time.Duration {
	var fastest int64
	for _, p := range r.Ports {
		for _, s := range p.Samples {
			fastest = max(fastest, s.Link.Rate)
		}
	}
	if fastest == 0 {
		return time.Millisecond
	}
	return max(time.Millisecond, time.Duration(8*queues.MTU*int64(time.Second)/fastest))
}

type cpuTimes struct{ idle, total uint64 }

// readCPU is zero where /proc/stat cannot be read.
func readCPU() (t cpuTimes) {
	text, _ := os.ReadFile("/proc/stat")
	var user, nice, system, idle, wait, irq, soft, steal uint64
	_, _ = fmt.Sscanf(string(text), "cpu %d %d %d %d %d %d %d %d", &user, &nice, &system, &idle, &wait, &irq, &soft, &steal)
	return cpuTimes{idle + wait, user + nice + system + idle + wait + irq + soft + steal}
}

func (t cpuTimes) busySince(before cpuTimes) float64 {
	if t.total == before.total {
		return 0
	}
	return 1 - (float64(t.idle)-float64(before.idle))/float64(t.total-before.total)
}
