package lab

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
	"github.com/weir-switch/weir/transport"
)

// Doubts lists the signs that the machine or the method, and not the configured network, shaped a run's results.
func (r *Run) Doubts() []string {
	doubts := r.portDoubts()
	for _, w := range r.Workloads {
		doubts = append(doubts, r.workloadDoubts(w)...)
	}
	doubts = append(doubts, r.hostDoubts()...)
	doubts = append(doubts, r.d3Doubts()...)
	if r.Busy > 0.95 {
		doubts = append(doubts, fmt.Sprintf("the CPUs were %.0f%% busy", 100*r.Busy))
	}
	if r.Stolen > 0.05 {
		doubts = append(doubts, fmt.Sprintf("the hypervisor took %.0f%% of the CPUs' time: run again when its host is quieter", 100*r.Stolen))
	}
	return doubts
}

func (r *Run) portDoubts() (doubts []string) {
	// One loop serves all ports, so the latest of them stands for the rest.
	latest := ""
	late := r.tolerance()
	for _, p := range r.Ports {
		if len(p.Samples) == 0 {
			continue
		}
		first := p.Samples[0]
		last := p.Samples[len(p.Samples)-1]
		for _, cause := range []string{"rx_ring", "pool", "tx_device"} {
			n := last.Drops[cause] - first.Drops[cause]
			if n > 0 {
				doubts = append(doubts, fmt.Sprintf("port %s dropped %d packets as %s", p.Name, n, cause))
			}
		}
		skipped := last.Skipped - first.Skipped
		if skipped > r.Length/200 {
			doubts = append(doubts, fmt.Sprintf("the switch stood still, and port %s lost %v of sending time", p.Name, skipped.Round(time.Millisecond)))
		}
		stall := last.RxStall - first.RxStall
		if stall > r.Length/200 {
			doubts = append(doubts, fmt.Sprintf(
				"the switch stood still, and left the arrivals of port %s unread for up to %s", p.Name, notation.MeasuredTime(stall)))
		}
		doubts = append(doubts, deviceDoubts(p.Name, first, last)...)
		if last.Late.P99 > late && last.Late.Count >= 1000 {
			latest, late = p.Name, last.Late.P99
		}
	}
	if latest != "" {
		doubts = append(doubts, fmt.Sprintf("the latest port, %s, sent one packet in a hundred over %v late", latest, late.Round(10*time.Microsecond)))
	}
	return doubts
}

// deviceDoubts says where a port's device did not keep up between two samples.
func deviceDoubts(port string, first, last PortSample) (doubts []string) {
	stall := last.DeviceStall - first.DeviceStall
	if stall > 0 {
		doubts = append(doubts, fmt.Sprintf(
			"the device of port %s was slower than its rate, and the link sent nothing for %s",
			port, notation.MeasuredTime(stall)))
	}
	times := last.RxStarved - first.RxStarved
	if times > 0 {
		doubts = append(doubts, fmt.Sprintf(
			"the card of port %s found no buffer to receive into %d times, and may have lost packets", port, times))
	}
	return doubts
}

func (r *Run) workloadDoubts(w *Workload) (doubts []string) {
	var late []time.Duration
	var unfinished, waited float64
	for _, t := range r.Measured(w) {
		late = append(late, t.Started-t.At)
		unfinished = unfinished + oneIf(t.Completion == 0 && !t.Quenched)
		waited = waited + oneIf(t.Waited)
	}
	if late == nil {
		return []string{w.Name + " had no arrival after the warm-up"}
	}
	// Go's timers alone are up to a millisecond late.
	p99 := measure.Quantile(late, 0.99)
	if p99 > 5*time.Millisecond {
		doubts = append(doubts, fmt.Sprintf("the hosts started one transfer of %s in a hundred over %v late", w.Name, p99.Round(100*time.Microsecond)))
	}
	if unfinished > 0 {
		doubts = append(doubts, fmt.Sprintf("the times of %s leave out %.0f unfinished transfers of %d: let the run go on after the arrivals", w.Name, unfinished, len(late)))
	}
	if waited > float64(len(late))/100 {
		doubts = append(doubts, fmt.Sprintf("%.0f of %s's %d replies waited for an earlier one on their connection", waited, w.Name, len(late)))
	}
	return doubts
}

// d3Doubts names the ports whose adaptation or leases are too quick for the D3 flows that cross them.
func (r *Run) d3Doubts() (doubts []string) {
	check := func(t plan.Transport, from, to string) {
		if t.CC != string(transport.D3) {
			return
		}
		rtt := r.RTT(from, to)
		for _, hop := range r.Path(from, to) {
			// Three RTTs still do, and leave the default its margin for the time of a packet.
			if s, err := hop.Qdisc.Resolve(hop.Link()); err == nil && strings.HasPrefix(s.String(), "d3 ") && (s.Duration("interval") < 3*rtt || s.Duration("lease") < 2*rtt) {
				doubts = append(doubts, fmt.Sprintf("d3 at port %s is unstable at an RTT of %v: give it an interval and a lease of four times that", hop.Name, rtt.Round(100*time.Microsecond)))
			}
		}
	}
	for _, t := range r.Traffic {
		check(t.Transport, t.From, t.To)
	}
	for _, w := range r.Workloads {
		check(w.Transport, w.From[0], w.To[len(w.To)-1])
	}
	return slices.Compact(slices.Sorted(slices.Values(doubts)))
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
