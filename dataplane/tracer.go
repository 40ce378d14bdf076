package dataplane

import "github.com/weir-switch/weir/packet"

// Tracer follows each packet through a switch in virtual time, where
// [Switch.Now] gives the time of each event. It must not keep a packet.
type Tracer interface {
	// Offered is called when a packet reaches a queue, with the backlog that it finds there.
	Offered(p *packet.Packet, packets, bytes int)
	// Marked is called when a queue marks a packet.
	Marked(p *packet.Packet)
	// Dequeued is called when a packet leaves its queue for the link.
	Dequeued(p *packet.Packet)
	// Dropped is called just before a dropped packet returns to the pool.
	Dropped(p *packet.Packet, cause packet.Cause)
}

// Trace sets the switch's tracer. The switch must not be running.
func (s *Switch) Trace(tracer Tracer) {
	for _, l := range s.loops {
		l.tracer = tracer
	}
}
