package measure

import (
	"fmt"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/lab/run"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
)

// Doubts lists the signs that the machine or the method, and not the configured network, shaped a trial's results.
func Doubts(r *run.Record) []string {
	var d doubts
	d.aboutPorts(r)
	d.aboutLateness(r)
	d.aboutMeanLateness(r)
	for _, w := range r.Workloads {
		d.aboutArrivals(r, w)
	}
	d.aboutStreams(r)
	d.aboutHostLimits(r)
	d.aboutTransports(r)
	d.aboutCPUs(r)
	return d
}

type doubts []string

func (d *doubts) add(format string, args ...any) { *d = append(*d, fmt.Sprintf(format, args...)) }

// aboutPorts names the ports at which the switch or the device did not keep up.
func (d *doubts) aboutPorts(r *run.Record) {
	for _, p := range r.Ports {
		if len(p.Samples) == 0 {
			continue
		}
		first := p.Samples[0]
		last := p.Samples[len(p.Samples)-1]
		for _, cause := range []string{"rx_ring", "pool", "tx_device"} {
			dropped := last.Drops[cause] - first.Drops[cause]
			if dropped > 0 {
				d.add("port %s dropped %d packets as %s", p.Name, dropped, cause)
			}
		}
		toleratedStall := r.Length / 200
		skipped := last.Skipped - first.Skipped
		if skipped > toleratedStall {
			d.add("port %s: the forwarding thread stalled, and the link sent nothing for %s",
				p.Name, notation.MeasuredTime(skipped))
		}
		unread := last.RxStall - first.RxStall
		if unread > toleratedStall {
			d.add("port %s: the forwarding thread fell behind, and arrivals lay unread for up to %s",
				p.Name, notation.MeasuredTime(unread))
		}
		blocked := last.DeviceStall - first.DeviceStall
		if blocked > 0 {
			d.add("port %s: the device was slower than the port's rate, and the link sent nothing for %s",
				p.Name, notation.MeasuredTime(blocked))
		}
		starved := last.RxStarved - first.RxStarved
		if starved > 0 {
			d.add("port %s: the card ran out of receive buffers %d times, and may have lost packets", p.Name, starved)
		}
	}
}

// minLatePackets is the fewest packets by which lateness is judged. With fewer, one stall would decide.
const minLatePackets = 1000

// aboutLateness names the port that sent its packets latest, if it was too late.
// One thread serves all of a switch's ports, so that port stands for the others.
func (d *doubts) aboutLateness(r *run.Record) {
	var latestPort string
	worst := toleratedLateness(r)
	for _, p := range r.Ports {
		if len(p.Samples) == 0 {
			continue
		}
		lateness := p.Samples[len(p.Samples)-1].Late
		if lateness.P99 > worst && lateness.Count >= minLatePackets {
			latestPort = p.Name
			worst = lateness.P99
		}
	}
	if latestPort != "" {
		d.add("port %s: the 99th percentile of transmit lateness is %s", latestPort, notation.MeasuredTime(worst))
	}
}

// aboutMeanLateness names the ports through which lateness adds noticeably to a round trip. On a fast link that
// happens far below a millisecond, and a transport that keeps a short queue then leaves the link idle.
func (d *doubts) aboutMeanLateness(r *run.Record) {
	const toleratedShare, toleratedPackets = 0.1, 10
	for _, p := range r.Ports {
		there := meanLateness(p)
		if there == 0 || p.Samples[len(p.Samples)-1].Link.Rate == 0 {
			continue
		}
		back := 0.0 // the answers leave by another port
		for _, other := range r.Ports {
			if other != p {
				back = max(back, meanLateness(other))
			}
		}
		last := p.Samples[len(p.Samples)-1]
		queueing := last.Sojourn.SumSeconds / float64(last.Sojourn.Count)
		roundTrip := 2*last.Link.Delay.Seconds() + queueing
		packetTime := 8 * queues.MTU / float64(last.Link.Rate)
		late := there + back
		if late > toleratedShare*roundTrip && late > toleratedPackets*packetTime {
			d.add("port %s: transmit lateness adds %s to a round trip on average, which is over a tenth of it",
				p.Name, notation.MeasuredTime(time.Duration(late*float64(time.Second))))
		}
	}
}

// meanLateness is in seconds. It is 0 for a port that sent too few packets to tell.
func meanLateness(p *run.Port) float64 {
	if len(p.Samples) == 0 {
		return 0
	}
	late := p.Samples[len(p.Samples)-1].Late
	if late.Count < minLatePackets {
		return 0
	}
	return late.SumSeconds / float64(late.Count)
}

// toleratedLateness is a millisecond, or the time of a full packet on the fastest shaped link if that is longer.
func toleratedLateness(r *run.Record) time.Duration {
	var fastest int64
	for _, p := range r.Ports {
		for _, s := range p.Samples {
			fastest = max(fastest, s.Link.Rate)
		}
	}
	if fastest == 0 {
		return time.Millisecond
	}
	packetTime := time.Duration(8 * queues.MTU * int64(time.Second) / fastest)
	return max(time.Millisecond, packetTime)
}

// aboutTransports gives each transport's own doubts about the paths that it ran on.
func (d *doubts) aboutTransports(r *run.Record) {
	var all []string
	for _, t := range r.Traffic {
		all = append(all, t.Doubts(r.Between(t.From, t.To))...)
	}
	for _, w := range r.Workloads {
		all = append(all, w.Doubts(r.Between(w.TypicalPair()))...)
	}
	slices.Sort(all)
	*d = append(*d, slices.Compact(all)...)
}

func (d *doubts) aboutCPUs(r *run.Record) {
	if r.CPUBusy > 0.95 {
		d.add("the CPUs were %.0f%% busy", 100*r.CPUBusy)
	}
	if r.CPUStolen > 0.05 {
		d.add("the hypervisor took %.0f%% of the CPUs' time: run again when its host is quieter", 100*r.CPUStolen)
	}
}
