package udpflow

import (
	"cmp"
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// probeAfter is the number of consecutive timeouts after which a flow concludes that
// more urgent flows have the link, and sends only probes.
const probeAfter = 5

// pFabric leaves scheduling to the switches, and only avoids sending packets that will be dropped.
// Its window grows as TCP's does, but it has no fast retransmit and its timeout does not back off.
type pFabric struct {
	*Sender
	window, ssthresh, maxWindow float64       // in packets
	timeoutAt                   time.Duration // Never while the timer is stopped
	timeoutsInARow              int
}

// NewPFabric starts a pFabric flow.
func NewPFabric(flow Flow, now time.Duration) *Sender {
	s := newSender(flow, packet.NoRequest, now)
	s.pacer.rate = float64(flow.Rate)
	s.pacer.credit = s.pacer.packetBits
	bandwidthDelay := math.Ceil(s.pacer.rate * flow.RTT.Seconds() / s.pacer.packetBits)
	initial := cmp.Or(float64(flow.Window), max(bandwidthDelay, 2))
	// As published, the switch buffers two initial windows, and the window stays one packet below that.
	s.control = &pFabric{Sender: s, window: initial, ssthresh: math.Inf(1), maxWindow: 2*initial - 1, timeoutAt: Never}
	s.progress.Window = int(initial)
	return s
}

func (f *pFabric) probing() bool { return f.timeoutsInARow >= probeAfter }

func (f *pFabric) windowOpen() bool { return !f.probing() && f.board.inFlight < int(f.window) }

func (f *pFabric) onAnswer(_ *message, newlyAcked int, advanced bool, now time.Duration) {
	windowWasOpen := f.board.inFlight+newlyAcked < int(f.window)
	f.pacer.advance(now, windowWasOpen && f.board.hasNext())
	if f.probing() || advanced {
		f.timeoutsInARow = 0
		f.timeoutAt = now + f.flow.Timeout
	}
	// As in TCP, only a cumulative acknowledgement grows the window.
	if advanced {
		f.growWindow(newlyAcked)
	}
}

func (f *pFabric) growWindow(acked int) {
	for range acked {
		if f.window < f.ssthresh {
			f.window++
		} else {
			f.window += 1 / math.Floor(f.window)
		}
	}
	f.window = min(f.window, f.maxWindow)
	f.progress.Window = int(f.window)
}

// onTimeout declares everything in flight lost, and returns to slow start.
func (f *pFabric) onTimeout(now time.Duration) {
	f.board.markLost(now)
	f.ssthresh = max(math.Floor(f.window/2), 2)
	f.window = 1
	f.timeoutAt = now + f.flow.Timeout
	f.timeoutsInARow++
	f.progress.Window = 1
	f.progress.Timeouts++
}

func (f *pFabric) plan(m *message, now time.Duration) time.Duration {
	f.pacer.advance(now, f.windowOpen() && f.board.hasNext())
	if f.board.inFlight == 0 && !f.probing() {
		f.timeoutAt = Never // Waiting for the pacer must not count as a timeout.
	}
	if now >= f.timeoutAt {
		f.onTimeout(now)
		if f.probing() {
			m.kind = kindProbe
			return now
		}
	}
	due := f.nextSegmentDue(packet.NoRequest)
	switch {
	case !f.windowOpen():
		return f.timeoutAt
	case due > now:
		return min(due, f.timeoutAt)
	case f.board.inFlight == 0:
		f.timeoutAt = now + f.flow.Timeout
	}
	m.kind = kindData
	return now
}

// finish sends no close after a success, because it would take a place in the switch's very small buffer.
func (f *pFabric) finish(m *message, now time.Duration) time.Duration {
	if f.err == nil {
		m.kind = kindNone
	}
	return now
}
