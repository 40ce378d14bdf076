// Package packet holds weir's packet memory: the frame pool, the descriptors
// that queues pass around, and what the switch reads from a frame's headers.
//
// Every packet has exactly one owner at all times. Whoever is handed one must
// pass it on or return it to its [Pool]. Nothing here is safe for concurrent use.
package packet

import "time"

// Packet describes one Ethernet frame in a [Pool]. A packet that is too long for one of the pool's
// frames is a chain of parts, each with a descriptor and a frame of its own.
type Packet struct {
	next, prev *Packet              // neighbours on a List; prev points to the packet itself while it is free
	frame      *[largeCapacity]byte // only the first capacity bytes belong to this packet
	more       *Packet              // the next part, or nil
	flow       uint64

	// These are the switch's bookkeeping. Disciplines only read them.

	Arrival time.Duration // when the switch read the packet from its port
	Due     time.Duration // when the packet reaches the far end of its link
	Serial  uint32        // its number among its queue's arrivals, which wraps around
	Account uint16        // the index of its flow's statistics
	Marked  bool          // whether its queue has counted a mark for it

	class     uint8  // the traffic class on arrival
	network   uint8  // the offset of the IP header, or 0
	transport uint16 // the offset of a transport header that has ports, or 0
	protocol  uint8  // the IP protocol number
	deferred  bool   // see DeferChecksum
	index     uint32 // the index of its frame in the pool
	length    uint32 // the bytes in all parts
	stored    uint16 // the bytes in this part
	capacity  uint16 // the bytes that this part can hold

	// Scratch is for the discipline that holds the packet to use as it likes.
	Scratch int32
}

// Len is the length of the Ethernet frame without FCS.
func (p *Packet) Len() int { return int(p.length) }

// Bytes is the frame itself, not a copy: all of it, or the first part of a long one.
func (p *Packet) Bytes() []byte { return p.frame[:p.stored:p.stored] }

// More returns the next part of a long packet, or nil. Only the Bytes and More of such a part are meaningful.
func (p *Packet) More() *Packet { return p.more }

// Resize sets the length of a one-part packet to n, and returns its Bytes for the caller to fill before
// calling [Packet.Parse]. A frame holds at least [Capacity] bytes. If n is more than the frame holds, the
// excess counts towards the packet's length but is not stored.
func (p *Packet) Resize(n int) []byte {
	p.deferred = false
	p.length = uint32(n)
	p.stored = uint16(min(n, int(p.capacity)))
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
	rest = p.more
	p.more = nil
	return rest
}

// Frames is the number of the packet's parts.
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
