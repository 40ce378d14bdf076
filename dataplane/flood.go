package dataplane

import (
	"time"

	"github.com/weir-switch/weir/packet"
)

// flood offers p to every port except the one that it came from.
func (l *loop) flood(p *packet.Packet, in *port, now time.Duration) {
	others := len(l.allPorts) - 1
	if others == 0 {
		in.drop(p, packet.DropSamePort)
		return
	}
	in.counters.floodCopies += uint64(others - 1)
	if l.team != nil {
		// Each peer gets one copy, and makes the rest for its own ports.
		for _, other := range l.team.peers {
			other.to.packets.Push(parcel{packet: l.clone(p)})
		}
	}
	l.floodOwnPorts(p, in, now)
}

// floodOwnPorts offers p to each of the loop's ports except skip. The last gets p, and the others get copies.
// If p is nil, because no frame was free for it, each of them counts a drop.
func (l *loop) floodOwnPorts(p *packet.Packet, skip *port, now time.Duration) {
	var last *port
	for _, out := range l.ports {
		if out == skip {
			continue
		}
		if last != nil {
			last.admitCopy(l.clone(p), now)
		}
		last = out
	}
	if last == nil {
		l.pool.Put(p) // all the other ports are the peers'
		return
	}
	last.admitCopy(p, now)
}

// clone returns a copy of p. It returns nil if p is nil or no frame is free.
func (l *loop) clone(p *packet.Packet) *packet.Packet {
	if p == nil {
		return nil
	}
	return l.pool.Clone(p)
}

// admitCopy admits a flooded packet, or counts a drop if it is nil.
func (out *port) admitCopy(p *packet.Packet, now time.Duration) {
	if p == nil {
		out.counters.drops[packet.DropPool]++
		return
	}
	out.admit(p, now)
}
