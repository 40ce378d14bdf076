// Package packet holds weir's packet memory: the frame pool, the descriptors
// that queues pass around, and what the switch reads from a frame's headers.
//
// Every packet has exactly one owner at all times. Whoever is handed one must
// pass it on or return it to its [Pool]. Nothing here is safe for concurrent use.
package packet

import "time"

// Packet describes one Ethernet frame in a [Pool].
type Packet struct {
	next, prev *Packet
	frame      *[largeCapacity]byte // of which only capacity is its own
	more       *Packet              // the next part of a packet that is longer than a frame
	flow       uint64

	// These are the switch's bookkeeping. Disciplines only read them.

	Arrival time.Duration // when the switch read it from its port
	Due     time.Duration // when it reaches the far end of its link
	Serial  uint32        // counts its queue's arrivals, and wraps
	Account uint16        // where its flow's statistics are kept
	Marked  bool          // its queue has counted a mark

	class     uint8  // as it arrived
	network   uint8  // offset of the IP header, or 0
	transport uint16 // offset of a header with ports, or 0
	protocol  uint8  // of the header at transport
	index     uint32 // of its frame in the pool
	length    uint32
	stored    uint16 // in this frame
	capacity  uint16

	// Scratch is for the discipline that holds the packet to use as it likes.
	Scratch int32
}

// Len is the length of the Ethernet frame without FCS.
func (p *Packet) Len() int { return int(p.length) }

// Bytes is the frame itself, not a copy: all of it, or the first part of a long one.
func (p *Packet) Bytes() []byte { return p.frame[:p.stored:p.stored] }

// More is the next part of a long packet, or nil. Only its Bytes and More are of use.
func (p *Packet) More() *Packet { return p.more }

// Resize makes a packet of one part n bytes long, and returns its Bytes for
// filling in. Beyond what its frame holds, at least [Capacity], they have a length and no content.
// [Packet.Parse] must follow.
func (p *Packet) Resize(n int) []byte {
	p.length, p.stored = uint32(n), uint16(min(n, int(p.capacity)))
	return p.Bytes()
}

// Extend adds a part to the end of p, which then owns it.
func (p *Packet) Extend(part *Packet) {
	last := p
	for last.more != nil {
		last = last.more
	}
	last.more = part
	p.length += part.length
}

// Detach cuts off and returns all but the first part, or nil.
func (p *Packet) Detach() (rest *Packet) {
	rest, p.more = p.more, nil
	return rest
}

// Frames is the number of its parts.
func (p *Packet) Frames() (frames int) {
	for ; p != nil; p = p.more {
		frames++
	}
	return frames
}

// AppendTo appends the bytes of all parts to b.
func (p *Packet) AppendTo(b []byte) []byte {
	for ; p != nil; p = p.more {
		b = append(b, p.Bytes()...)
	}
	return b
}

// Before reports whether p joined their common queue before other.
func (p *Packet) Before(other *Packet) bool { return int32(p.Serial-other.Serial) < 0 }
