package udpflow

import (
	"slices"
	"time"
)

// scoreboard knows which of a flow's segments are acknowledged, on their way or lost.
type scoreboard struct {
	layout
	first    uint32         // the first that is not acknowledged
	segments []segmentState // from first, as far as any was sent
	flights  []flight       // in order of sending, perhaps with some that have since ended
	lost     []uint32       // in order of number

	inFlight                  int
	ackedBytes, inFlightBytes int64
}

type segmentState uint8

const (
	flying segmentState = iota
	lost
	acked
)

type flight struct {
	index uint32
	sent  time.Duration
}

// unsent is the first segment that was never sent.
func (b *scoreboard) unsent() uint32 { return b.first + uint32(len(b.segments)) }

// next is the segment to send, if there is one: what was lost goes first.
func (b *scoreboard) next() (index uint32, ok bool) {
	if len(b.lost) > 0 {
		return b.lost[0], true
	}
	return b.unsent(), b.unsent() < b.layout.segments() && len(b.segments) < window
}

// send notes that the next segment has left.
func (b *scoreboard) send(now time.Duration) {
	index, _ := b.next()
	if len(b.lost) > 0 {
		b.lost = b.lost[1:]
	} else {
		b.segments = append(b.segments, lost)
	}
	b.set(index, flying)
	b.flights = append(b.flights, flight{index, now})
}

func (b *scoreboard) state(index uint32) segmentState {
	if index < b.first {
		return acked
	}
	return b.segments[index-b.first]
}

func (b *scoreboard) set(index uint32, state segmentState) {
	_, _, length := b.span(index)
	if b.state(index) == flying {
		b.inFlight, b.inFlightBytes = b.inFlight-1, b.inFlightBytes-int64(length)
	}
	b.segments[index-b.first] = state
	switch state {
	case flying:
		b.inFlight, b.inFlightBytes = b.inFlight+1, b.inFlightBytes+int64(length)
	case acked:
		b.ackedBytes += int64(length)
	}
}

// acknowledge takes in an answer, and returns how many segments were news.
func (b *scoreboard) acknowledge(m *message) (news int) {
	mark := func(index uint32) {
		if index >= b.unsent() || b.state(index) == acked {
			return
		}
		if i, found := slices.BinarySearch(b.lost, index); found {
			b.lost = slices.Delete(b.lost, i, i+1)
		}
		b.set(index, acked)
		news++
	}
	for index := b.first; index < min(m.next, b.unsent()); index++ {
		mark(index)
	}
	for index, bits := int64(m.index), m.size; bits != 0 && index >= int64(b.first); index, bits = index-1, bits>>1 {
		if bits&1 != 0 {
			mark(uint32(index))
		}
	}
	for len(b.segments) > 0 && b.segments[0] == acked {
		b.first, b.segments = b.first+1, b.segments[1:]
	}
	b.landFlights()
	return news
}

// landFlights leaves a segment that is on its way at the front of flights, if there is one.
func (b *scoreboard) landFlights() {
	for len(b.flights) > 0 && b.state(b.flights[0].index) != flying {
		b.flights = b.flights[1:]
	}
}

// oldest is when the segment was sent that has been on its way longest, or Never.
func (b *scoreboard) oldest() time.Duration {
	if len(b.flights) == 0 {
		return Never
	}
	return b.flights[0].sent
}

// giveUp takes what was sent by a time, and not acknowledged, for lost.
func (b *scoreboard) giveUp(sentBy time.Duration) {
	for ; b.oldest() <= sentBy; b.landFlights() {
		index := b.flights[0].index
		b.set(index, lost)
		i, _ := slices.BinarySearch(b.lost, index)
		b.lost = slices.Insert(b.lost, i, index)
	}
}

// unacknowledged and toSend are in bytes.
func (b *scoreboard) unacknowledged() int64 { return b.size + crcLen - b.ackedBytes }

func (b *scoreboard) toSend() int64 { return b.unacknowledged() - b.inFlightBytes }
