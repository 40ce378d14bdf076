package dataplane

import (
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// A packet's life:
//
//	receive → parse → learn and look up → buffer → discipline → link → loss → delay line → send

const (
	batchSize = 64
	// Never is the time of the next event when there is none.
	Never = time.Duration(math.MaxInt64)

	etherFlowControl = 0x8808
	noAddress        = uint64(1 << 48) // equals no MAC address
)

// Step runs one round at the given time, which must not be before the last.
// It returns the time at which the next round is due if nothing arrives. After an arrival, that is at once.
func (s *Switch) Step(now time.Duration) (next time.Duration) {
	s.advanceTo(now)
	next = Never
	for _, in := range s.ports {
		received := in.device.Receive(s.batch[:])
		if received == 0 {
			continue
		}
		// Read the clock again. The thread may have been preempted, and a packet's arrival time must not be
		// earlier than its real arrival.
		later := s.clock()
		if later > s.now {
			s.advanceTo(later)
		}
		s.forward(s.batch[:received], in, s.now)
		next = s.now
	}
	for _, out := range s.ports {
		if out.wake <= s.now {
			out.flush()
			out.wake = out.nextEvent(s.now)
		}
		next = min(next, out.wake)
	}
	return next
}

// advanceTo moves the switch's time on and sends the packets that are due. Departures go before new arrivals.
func (s *Switch) advanceTo(now time.Duration) {
	s.now = now
	if s.recorder != nil {
		s.recorder.readBefore(now)
	}
	for _, out := range s.ports {
		if out.wake <= now || out.blocked {
			out.resume(now)
			out.transmit(now)
			out.flush()
			out.wake = now
		}
	}
}

// forward decides where a port's arrivals go.
func (s *Switch) forward(batch []*packet.Packet, in *port, now time.Duration) {
	in.counters.rxPackets += uint64(len(batch))
	in.lastArrival = now
	var out *port
	source, destination := noAddress, noAddress
	for _, p := range batch {
		in.counters.rxBytes += uint64(p.Len())
		if !p.Parse() {
			in.drop(p, packet.DropMalformed)
			continue
		}
		if p.EtherType() == etherFlowControl {
			in.drop(p, packet.DropPause)
			continue
		}
		if in.info.PartialChecksums {
			p.FinishChecksum()
		}
		// A packet with the same addresses as the one before it in the batch goes to the same port.
		if p.Source() != source || p.Destination() != destination {
			source = p.Source()
			destination = p.Destination()
			s.macs.learn(source, in.index, now)
			out = nil
			index, known := s.macs.lookup(destination, now)
			if known {
				out = s.ports[index]
			}
		}
		switch out {
		case nil:
			s.flood(p, in, now)
		case in:
			in.drop(p, packet.DropSamePort)
		default:
			out.admit(p, now)
		}
	}
}

// flood offers p to every port except the one that it came from. The last port gets p, and the others get copies.
func (s *Switch) flood(p *packet.Packet, in *port, now time.Duration) {
	var last *port
	for _, out := range s.ports {
		if out == in {
			continue
		}
		if last != nil {
			in.counters.floodCopies++
			duplicate := s.pool.Clone(p)
			if duplicate == nil {
				last.counters.drops[packet.DropPool]++
			} else {
				last.admit(duplicate, now)
			}
		}
		last = out
	}
	if last == nil {
		in.drop(p, packet.DropSamePort)
		return
	}
	last.admit(p, now)
}

// admit offers p to the shared buffer and the port's discipline.
func (out *port) admit(p *packet.Packet, now time.Duration) {
	if out.sw.tracer != nil {
		out.sw.tracer.Offered(p, out.queue.Len(), out.queue.Bytes())
	}
	switch {
	case p.Len() > out.info.MaxFrame:
		out.drop(p, packet.DropMTU)
	case out.overPoolShare(p):
		out.drop(p, packet.DropPool)
	default:
		idle := !out.queue.Active()
		out.flows.enter(p, now)
		out.queue.Enqueue(p, now)
		if idle {
			out.link.idleUntil(now)
			out.transmit(now)
			out.wake = now
		}
		out.sw.peak = max(out.sw.peak, out.sw.buffer.Used())
	}
}

// transmit moves packets from the discipline to the link, and from the link to
// the outbox, until neither has one that is due or the device has no room.
func (out *port) transmit(now time.Duration) {
	for {
		for out.link.nextDelivery() <= now && out.hasRoom() {
			p := out.link.deliver()
			if p.Len() > out.info.MaxFrame { // the MTU was lowered while it waited
				out.drop(p, packet.DropMTU)
				continue
			}
			if p.Len() < minFrame {
				out.counters.paddingBytes += out.link.padding(p.Len())
			}
			out.outbox = append(out.outbox, p)
		}
		if !out.queue.Active() || out.link.free > now || !out.hasRoom() {
			return
		}
		// The packet leaves the queue at the time when the link became free, however late the loop is.
		start := out.link.free
		p := out.queue.Dequeue(start)
		if p == nil {
			return
		}
		out.flows.leave(p)
		out.sojourn.Record(start - p.Arrival)
		if out.sw.tracer != nil {
			out.sw.tracer.Dequeued(p)
		}
		if !out.link.carry(p) {
			out.drop(p, packet.DropLoss)
		}
	}
}

// flush hands the outbox to the device.
func (out *port) flush() {
	if len(out.outbox) == 0 {
		return
	}
	sent := out.sw.clock()
	for _, p := range out.outbox {
		out.late.Record(sent - p.Due)
	}
	for _, tap := range out.taps {
		tap.see(sent, out.outbox)
	}
	out.device.Send(out.outbox)
	out.outbox = out.outbox[:0]
	out.room = 0
	out.blocked = out.device.Room() == 0
	if out.blocked {
		out.blockedAt = sent
	}
}
