package lab

import (
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// limit has a flow always busy, and held back by its hosts for so long in each second.
func limit(f *Flow, window, buffer [3]time.Duration) {
	for i := range window {
		before, s := f.Samples[i], &f.Samples[i+1]
		s.Busy = s.At
		s.WindowLimited = before.WindowLimited + window[i]
		s.BufferLimited = before.BufferLimited + buffer[i]
	}
}

func wantDoubts(t *testing.T, r *Run, want ...string) {
	t.Helper()
	got := r.Doubts()
	if !slices.Equal(got, want) {
		t.Errorf("the doubts are %q, not %q", got, want)
	}
}

func TestAFlowThatItsHostsHoldBackIsDoubted(t *testing.T) {
	const ms = time.Millisecond
	var never [3]time.Duration
	r := handMade(t)
	limit(r.Flows[0], [3]time.Duration{1000 * ms, 90 * ms, 90 * ms}, never) // the first second is the warm-up
	limit(r.Flows[1], never, never)
	wantDoubts(t, r)

	limit(r.Flows[0], [3]time.Duration{0, 200 * ms, 200 * ms}, never)
	wantDoubts(t, r, "tcp.1 was limited by the receiver's window, not by the network, for 20% of its time")
	limit(r.Flows[1], never, [3]time.Duration{0, 1000 * ms, 200 * ms})
	wantDoubts(t, r, "tcp.2 was limited by the sender's buffer, not by the network, for 60% of its time")
	qt.Near(t, "the group's share", r.Metrics()["tcp"]["host_limited"], 0.4, 1e-9)
}

func TestAStreamThatFallsBehindIsDoubted(t *testing.T) {
	r := handMade(t)
	stream := &Flow{
		Traffic: plan.Traffic{
			Kind: plan.UDP, Name: "udp.1", Start: time.Second, Stop: 2 * time.Second, Rate: 8e6,
		},
		Samples: []FlowSample{{At: time.Second}, {3 * time.Second, traffic.State{}}},
		Sent:    1e6,
	}
	r.Flows = append(r.Flows, stream)
	wantDoubts(t, r)
	stream.Sent = 7e5
	wantDoubts(t, r, "the host of udp.1 kept up with only 70% of its rate")
}

// The stream should send 1 MB in the first second, and its host takes two.
func TestAStreamThatCatchesUpAfterItsEndIsDoubted(t *testing.T) {
	r := handMade(t)
	f := &Flow{
		Traffic: plan.Traffic{Kind: plan.UDP, Name: "udp.1", Stop: time.Second, Rate: 8e6},
		stream:  new(traffic.Stream),
	}
	for at := time.Duration(0); at <= 3*time.Second; at += 100 * time.Millisecond {
		f.stream.Sent.Store(int64(5e5 * min(at.Seconds(), 2)))
		if err := f.sample(at); err != nil {
			t.Fatal(err)
		}
	}
	r.Flows = append(r.Flows, f)
	wantDoubts(t, r, "the host of udp.1 kept up with only 55% of its rate") // by the first sample after its end
}
