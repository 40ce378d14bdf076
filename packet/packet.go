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
	frame      *[Capacity]byte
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

	// Scratch is for the discipline that holds the packet to use as it likes.
	Scratch int32
}

// Len is the length of the Ethernet frame without FCS.
func (p *Packet) Len() int { return int(p.length) }

// Bytes is the frame itself, not a copy, up to its first [Capacity] bytes.
func (p *Packet) Bytes() []byte { return p.frame[:min(p.length, Capacity)] }

// Resize makes the packet n bytes long, and returns its [Packet.Bytes] for
// filling in. [Packet.Parse] must follow.
func (p *Packet) Resize(n int) []byte {
	p.length = uint32(n)
	return p.Bytes()
}

// CopyFrom gives p the bytes, parsed headers and arrival time of src.
func (p *Packet) CopyFrom(src *Packet) {
	copy(p.Resize(src.Len()), src.Bytes())
	p.flow, p.Arrival = src.flow, src.Arrival
	p.network, p.transport, p.protocol, p.class = src.network, src.transport, src.protocol, src.class
}

// Before reports whether p joined their common queue before other.
func (p *Packet) Before(other *Packet) bool { return int32(p.Serial-other.Serial) < 0 }
