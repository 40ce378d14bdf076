package lab

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// limits is how long TCP connections had data to send, and for how much of that a host held them back.
type limits struct{ busy, window, buffer time.Duration }

func (l *limits) add(before, after traffic.State) {
	l.busy += after.Busy - before.Busy
	l.window += after.WindowLimited - before.WindowLimited
	l.buffer += after.BufferLimited - before.BufferLimited
}

// hostShare is NaN for what is not TCP, or had nothing to send.
func (l limits) hostShare() float64 { return float64(l.window+l.buffer) / float64(l.busy) }

// limitsOf adds up the limits of flows after the warm-up.
func (r *Run) limitsOf(flows ...*Flow) (sum limits) {
	for _, f := range flows {
		first := slices.IndexFunc(f.Samples, func(s FlowSample) bool { return s.At >= r.Warmup })
		if first >= 0 {
			sum.add(f.Samples[first].State, f.Samples[len(f.Samples)-1].State)
		}
	}
	return sum
}

// doubt says which of its hosts held a sender back, or is empty if that was too seldom to matter.
func (l limits) doubt(name string) string {
	// Linux opens a receiver's window a little behind slow start, and counts these times in its ticks.
	const tolerated, shortest = 0.1, 100 * time.Millisecond
	if l.window+l.buffer < shortest || l.hostShare() <= tolerated {
		return ""
	}
	cause := "the receiver's window"
	if l.buffer > l.window {
		cause = "the sender's buffer"
	}
	percent := 100 * l.hostShare()
	return fmt.Sprintf("%s was limited by %s, not by the network, for %.0f%% of its time", name, cause, percent)
}

// hostDoubts names the traffic that its hosts held back. In a group, the worst flow stands for the rest.
func (r *Run) hostDoubts() (doubts []string) {
	worst := map[string]*Flow{}
	for _, f := range r.Flows {
		own := r.limitsOf(f)
		rival := worst[f.Group]
		if own.doubt(f.Name) != "" && (rival == nil || own.hostShare() > r.limitsOf(rival).hostShare()) {
			worst[f.Group] = f
		}
		share := r.sentShare(f)
		if share < 0.95 {
			doubt := fmt.Sprintf("the host of %s kept up with only %.0f%% of its rate", f.Name, 100*share)
			doubts = append(doubts, doubt)
		}
	}
	for _, group := range slices.Sorted(maps.Keys(worst)) {
		doubts = append(doubts, r.limitsOf(worst[group]).doubt(worst[group].Name))
	}
	for _, w := range r.Workloads {
		doubt := w.limits.doubt(w.Name)
		if doubt != "" {
			doubts = append(doubts, doubt)
		}
	}
	return doubts
}

// sentShare is how much a stream sent in time, of what was due by its last sample. It is 1 for other traffic.
func (r *Run) sentShare(f *Flow) float64 {
	if f.Kind != plan.UDP || len(f.Samples) == 0 {
		return 1
	}
	sending := min(f.Stop, r.Length, f.Samples[len(f.Samples)-1].At) - f.Start
	due := float64(f.Rate) / 8 * sending.Seconds()
	if due < float64(f.Payload) {
		return 1
	}
	return float64(f.Sent-f.overdue) / due
}
