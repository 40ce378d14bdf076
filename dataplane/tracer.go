package dataplane

import "github.com/weir-switch/weir/packet"

// Tracer follows each packet through a switch in virtual time, where
// [Switch.Now] tells when. It must not keep a packet.
type Tracer interface {
	// Offered comes as a packet reaches a queue, with what it finds waiting.
	Offered(p *packet.Packet, packets, bytes int)
	Marked(p *packet.Packet)
	// Dequeued comes as a packet goes on its link.
	Dequeued(p *packet.Packet)
	Dropped(p *packet.Packet, cause packet.Cause)
}

// Trace sets the switch's tracer. It must not be running.
func (s *Switch) Trace(tracer Tracer) { s.tracer = tracer }
