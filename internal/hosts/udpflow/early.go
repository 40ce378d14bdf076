package udpflow

import (
	"math/bits"
	"slices"
)

// earlySegments holds the segments of a flow that have arrived out of order. The zero value is empty.
type earlySegments struct {
	segments map[uint32][]byte
	// arrived has a bit for each of them, so that an answer need not look up 64 segments.
	// Segment i is bit i%64 of word i/64.
	arrived map[uint32]uint64
}

func (e *earlySegments) has(index uint32) bool { return e.segments[index] != nil }

func (e *earlySegments) put(index uint32, segment []byte) {
	if e.segments == nil {
		e.segments = map[uint32][]byte{}
		e.arrived = map[uint32]uint64{}
	}
	e.segments[index] = segment
	e.arrived[index/64] |= 1 << (index % 64)
}

// take removes a segment that is there, and returns it.
func (e *earlySegments) take(index uint32) []byte {
	segment := e.segments[index]
	delete(e.segments, index)
	e.arrived[index/64] &^= 1 << (index % 64)
	if e.arrived[index/64] == 0 {
		delete(e.arrived, index/64)
	}
	return segment
}

// selectiveAcks returns a bitmap in which bit n is set if segment index−n is there.
// It covers 64 segments, so that a later answer makes up for a lost one.
func (e *earlySegments) selectiveAcks(index uint32) uint64 {
	word, bit := index/64, index%64
	// Before word 0 the subtraction wraps around to a word that no segment has.
	ascending := e.arrived[word]<<(63-bit) | e.arrived[word-1]>>(bit+1)
	return bits.Reverse64(ascending)
}

// segmentPool lends the memory for early segments, up to maxOutOfOrderBytes for all flows together.
type segmentPool struct {
	lentBytes int
	spare     [][]byte
}

// clone returns a copy of a segment, or nil if too much is lent already.
func (p *segmentPool) clone(segment []byte) []byte {
	if p.lentBytes+len(segment) > maxOutOfOrderBytes {
		return nil
	}
	p.lentBytes += len(segment)
	// Memory of another length is dropped, so that a short segment cannot hold more than is counted for it.
	for len(p.spare) > 0 {
		last := len(p.spare) - 1
		memory := p.spare[last]
		p.spare = slices.Delete(p.spare, last, last+1)
		if len(memory) == len(segment) {
			copy(memory, segment)
			return memory
		}
	}
	return slices.Clone(segment)
}

func (p *segmentPool) giveBack(segment []byte) {
	p.lentBytes -= len(segment)
	p.spare = append(p.spare, segment)
}

// shrink frees the spare memory, unless some flow is still receiving out of order.
func (p *segmentPool) shrink() {
	if p.lentBytes == 0 {
		p.spare = nil
	}
}
