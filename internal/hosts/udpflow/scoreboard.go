package udpflow

import (
	"slices"
	"time"
)

// scoreboard records which of a flow's segments are in flight, lost or acknowledged.
type scoreboard struct {
	layout
	firstUnacked uint32
	states       queue[segmentState] // from firstUnacked to the highest segment sent
	lost         queue[uint32]       // in ascending order
	// transmissions is in the order of sending. The first is still in flight, but later ones may not be.
	transmissions queue[transmission]

	inFlight                  int // segments
	ackedBytes, inFlightBytes int64
}

type segmentState uint8

const (
	stateInFlight segmentState = iota
	stateToSend                // new, or lost
	stateAcked
)

type transmission struct {
	index uint32
	sent  time.Duration
}

// firstUnsent returns the first segment that has never been sent.
func (b *scoreboard) firstUnsent() uint32 { return b.firstUnacked + uint32(len(b.states.items)) }

// next returns the segment to send, if there is one. Lost segments go first.
func (b *scoreboard) next() (index uint32, ok bool) {
	if len(b.lost.items) > 0 {
		return b.lost.items[0], true
	}
	index = b.firstUnsent()
	return index, index < b.segmentCount() && len(b.states.items) < window
}

func (b *scoreboard) hasNext() bool {
	_, ok := b.next()
	return ok
}

// markSent records that the segment that next returns has been sent.
func (b *scoreboard) markSent(now time.Duration) {
	index, _ := b.next()
	if len(b.lost.items) > 0 {
		b.lost.pop()
	} else {
		b.states.push(stateToSend)
	}
	b.setState(index, stateInFlight)
	b.transmissions.push(transmission{index, now})
}

func (b *scoreboard) state(index uint32) segmentState {
	if index < b.firstUnacked {
		return stateAcked
	}
	return b.states.items[index-b.firstUnacked]
}

func (b *scoreboard) setState(index uint32, state segmentState) {
	_, _, length := b.span(index)
	if b.state(index) == stateInFlight {
		b.inFlight--
		b.inFlightBytes -= int64(length)
	}
	b.states.items[index-b.firstUnacked] = state
	switch state {
	case stateInFlight:
		b.inFlight++
		b.inFlightBytes += int64(length)
	case stateAcked:
		b.ackedBytes += int64(length)
	}
}

// acknowledge applies an answer, and returns how many segments it newly acknowledges.
func (b *scoreboard) acknowledge(answer *message) (newlyAcked int) {
	markAcked := func(index uint32) {
		if index >= b.firstUnsent() || b.state(index) == stateAcked {
			return
		}
		if i, found := slices.BinarySearch(b.lost.items, index); found {
			b.lost.remove(i)
		}
		b.setState(index, stateAcked)
		newlyAcked++
	}

	// The cumulative acknowledgement covers every segment before next.
	for index := b.firstUnacked; index < min(answer.next, b.firstUnsent()); index++ {
		markAcked(index)
	}
	// The selective acknowledgements count down from the answer's index.
	arrived := answer.size
	for index := int64(answer.index); arrived != 0 && index >= int64(b.firstUnacked); index-- {
		if arrived&1 != 0 {
			markAcked(uint32(index))
		}
		arrived >>= 1
	}

	for len(b.states.items) > 0 && b.states.items[0] == stateAcked {
		b.firstUnacked++
		b.states.pop()
	}
	b.trimTransmissions()
	return newlyAcked
}

// trimTransmissions removes transmissions from the front until the first is still in flight.
func (b *scoreboard) trimTransmissions() {
	for len(b.transmissions.items) > 0 && b.state(b.transmissions.items[0].index) != stateInFlight {
		b.transmissions.pop()
	}
}

// oldestInFlight returns when the oldest segment in flight was sent, or Never if there is none.
func (b *scoreboard) oldestInFlight() time.Duration {
	if len(b.transmissions.items) == 0 {
		return Never
	}
	return b.transmissions.items[0].sent
}

// markLost declares every segment lost that was sent by the given time and is still in flight.
func (b *scoreboard) markLost(sentBy time.Duration) {
	for b.oldestInFlight() <= sentBy {
		index := b.transmissions.items[0].index
		b.setState(index, stateToSend)
		i, _ := slices.BinarySearch(b.lost.items, index)
		b.lost.insert(i, index)
		b.trimTransmissions()
	}
}

func (b *scoreboard) unackedBytes() int64 { return b.size + crcLen - b.ackedBytes }

func (b *scoreboard) bytesToSend() int64 { return b.unackedBytes() - b.inFlightBytes }
