package dataplane

import (
	"math"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// Replace gives a port another device, and closes the old one. The port keeps its queue, link and counters.
// The configuration must be applied again if the MTU differs. If the new device stands in for one that
// is down, the addresses learned on the port are forgotten.
func (s *Switch) Replace(index int, device ports.Port) error {
	s.control.Lock()
	defer s.control.Unlock()
	p := s.ports[index]
	info := device.Info()
	old := p.device
	p.noCarrier = false
	s.inAllLoops(func() {
		p.carriedOver = p.deviceCounters()
		// What the old device has not sent by now counts as dropped.
		p.carriedOver.TxRefused += uint64(p.carriedOver.TxPending)
		p.info = info
		p.use(device)
		if info.Down {
			s.forget(index)
		}
		if s.control.live {
			p.loop.waker.watch(p.loop.ports)
		}
	})
	// Close may block, so it runs outside the loop. The kernel may write to the device's frames until it returns.
	err := old.Close()
	s.inLoop(p.loop, old.Release)
	return err
}

// SetCarrier tells the switch whether a port's device has a carrier. The switch assumes one at first and after
// [Switch.Replace]. A port without a carrier drops what it would send, and its learned addresses are forgotten.
func (s *Switch) SetCarrier(index int, present bool) {
	s.control.Lock()
	defer s.control.Unlock()
	p := s.ports[index]
	if p.noCarrier == !present {
		return
	}
	p.noCarrier = !present
	if present {
		s.inLoop(p.loop, func() { p.use(p.device.(carrierless).Port) })
		return
	}
	var dropping ports.Port = carrierless{Port: p.device, owner: p}
	s.inAllLoops(func() {
		p.use(dropping)
		s.forget(index)
	})
}

// forget makes every loop forget the addresses behind a port.
func (s *Switch) forget(port int) {
	for _, l := range s.loops {
		l.macs.forget(port)
	}
}

// use switches the port to a device, which the next round asks for room.
func (out *port) use(device ports.Port) {
	out.device = device
	out.room = 0
	out.wake = out.loop.now
	out.setJoin(out.join)
}

// segmentPort is a device that can receive and send long segments. It may join consecutive packets of one batch.
// A batch holds only packets that are due, so none leaves early, and none is kept waiting for others.
type segmentPort interface {
	SetJoin(on bool)
	// DeferChecksums lets the device leave the checksums of a segment's packets to the port that sends them.
	DeferChecksums()
}

// setJoin tells the device what the port allows.
func (out *port) setJoin(on bool) {
	out.join = on
	device, ok := out.device.(segmentPort)
	out.finishesChecksums = ok
	if ok {
		device.SetJoin(on)
		device.DeferChecksums()
	}
}

// carrierless wraps a device that has no carrier, and drops all that is sent. A card in zero-copy mode would
// take no packets at all, so the queue would hold stale ones until the carrier came back.
type carrierless struct {
	ports.Port
	owner *port
}

func (carrierless) Room() int { return math.MaxInt }

func (c carrierless) Send(batch []*packet.Packet) {
	for _, p := range batch {
		c.owner.loop.pool.Put(p)
	}
	c.owner.carriedOver.TxRefused += uint64(len(batch))
}

// deviceCounters returns the totals of the port's present device and all its earlier ones.
func (out *port) deviceCounters() ports.Counters {
	c := out.device.Counters()
	c.TxPackets += out.carriedOver.TxPackets
	c.TxBytes += out.carriedOver.TxBytes
	c.TxJoined += out.carriedOver.TxJoined
	c.TxRefused += out.carriedOver.TxRefused
	c.RxMissed += out.carriedOver.RxMissed
	c.RxTooLong += out.carriedOver.RxTooLong
	c.RxStarved += out.carriedOver.RxStarved
	return c
}
