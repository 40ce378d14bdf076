package udpflow

import (
	"cmp"
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// probeAfter is the number of timeouts in a row that mean that more urgent flows have the link.
const probeAfter = 5

// pFabric leaves scheduling to the switches, and only avoids sending in vain.
// It has TCP's increase, but no fast retransmit and no backing off.
type pFabric struct {
	*Sender
	window, threshold, most float64       // in packets
	timer                   time.Duration // or Never
	timeouts                int           // in a row
}

// NewPFabric starts a flow of pFabric's.
func NewPFabric(flow Flow, now time.Duration) *Sender {
	s := newSender(flow, packet.NoRequest, now)
	s.pacer.rate = float64(flow.Rate)
	s.pacer.credit = s.pacer.packet
	first := cmp.Or(float64(flow.Window), max(math.Ceil(s.pacer.rate*flow.RTT.Seconds()/s.pacer.packet), 2))
	// The published window stays one packet below the buffer, which is two of the first.
	s.control = &pFabric{Sender: s, window: first, threshold: math.Inf(1), most: 2*first - 1, timer: Never}
	s.progress.Window = int(first)
	return s
}

func (f *pFabric) open() bool { return f.timeouts < probeAfter && f.board.inFlight < int(f.window) }

func (f *pFabric) pace(now time.Duration, open bool) {
	_, more := f.board.next()
	f.pacer.advance(now, open && more)
}

func (f *pFabric) answered(_ *message, news int, advanced bool, now time.Duration) {
	f.pace(now, f.board.inFlight+news < int(f.window))
	probing := f.timeouts >= probeAfter
	if probing || advanced {
		f.timeouts, f.timer = 0, now+f.flow.Timeout
	}
	// As in TCP, the window does not grow behind a hole.
	for ; advanced && news > 0; news-- {
		if f.window < f.threshold {
			f.window++
		} else {
			f.window += 1 / math.Floor(f.window)
		}
	}
	f.window = min(f.window, f.most)
	f.progress.Window = int(f.window)
}

func (f *pFabric) plan(m *message, now time.Duration) time.Duration {
	f.pace(now, f.open())
	if f.board.inFlight == 0 && f.timeouts < probeAfter {
		f.timer = Never // it waits for nothing but its pacer
	}
	if now >= f.timer {
		f.timer, f.threshold, f.window = now+f.flow.Timeout, max(math.Floor(f.window/2), 2), 1
		f.board.giveUp(now)
		f.progress.Window, f.progress.Timeouts = 1, f.progress.Timeouts+1
		f.timeouts++
		if f.timeouts >= probeAfter {
			m.kind = kindProbe
			return now
		}
	}
	due := f.nextData(packet.NoRequest)
	switch {
	case !f.open():
		return f.timer
	case due > now:
		return min(due, f.timer)
	case f.board.inFlight == 0:
		f.timer = now + f.flow.Timeout
	}
	m.kind = kindData
	return now
}

// finish sends nothing after a success, as that would take a place in a tiny buffer.
func (f *pFabric) finish(m *message, now time.Duration) time.Duration {
	if f.err == nil {
		m.kind = 0
	}
	return now
}
