package dataplane

import (
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// handoff is the way from one loop to another. A flow enters the switch by one port, so it takes one handoff and
// stays in order.
type handoff struct {
	packets   *fast.Ring[parcel]
	addresses *fast.Ring[macEntry]
	perRound  int // the most that one round can push to each ring: one value for each arrival
}

// parcel is a parsed packet, and the port that it is to leave by.
type parcel struct {
	packet *packet.Packet
	port   *port // nil if the packet is to be flooded
}

// newHandoff returns a handoff from a loop that owns the given number of ports.
func newHandoff(ports int) handoff {
	// The packets' ring covers as long a stall of the receiving loop as two devices' rings do.
	const packetSlots = 4096
	perRound := ports * roundSize
	return handoff{
		packets:   fast.NewRing[parcel](max(packetSlots, 2*perRound)),
		addresses: fast.NewRing[macEntry](2 * perRound),
		perRound:  perRound,
	}
}

func (h handoff) hasRoom() bool { return min(h.packets.Room(), h.addresses.Room()) >= h.perRound }

// publish lets the receiving loop see what was pushed, and reports whether that is worth waking it for.
// Addresses can wait until their ring fills up, as a loop reads them before it forwards anything.
func (h handoff) publish() (urgent bool) {
	crowded := h.addresses.Publish() && h.addresses.Room() < h.perRound+h.perRound/2
	return h.packets.Publish() || crowded
}

// learnInto moves the addresses that have been published to the receiving loop's table.
func (h handoff) learnInto(table *macTable) {
	ready := h.addresses.Ready()
	if ready == 0 {
		return
	}
	for range ready {
		table.merge(h.addresses.Pop())
	}
	h.addresses.Release()
}
