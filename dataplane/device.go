package dataplane

import (
	"math"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// Replace gives a port another device, and closes the one that it had. Its queue, link and counters stay.
// The configuration must be applied again if the MTU differs. If the new device stands in for one that
// is down, the addresses learned on the port are forgotten.
func (s *Switch) Replace(index int, device ports.Port) error {
	s.control.Lock()
	defer s.control.Unlock()
	p := s.ports[index]
	info := device.Info()
	old := p.device
	p.noCarrier = false
	s.inLoop(func() {
		last := p.deviceCounters()
		last.TxRefused += uint64(last.TxPending)
		p.earlier = last
		p.info = info
		p.use(device)
		if info.Down {
			s.macs.forget(index)
		}
		if s.control.live != nil {
			s.control.live.watch(s.ports)
		}
	})
	// Closing takes the kernel a while, and until then it may write to the frames.
	err := old.Close()
	s.inLoop(old.Release)
	return err
}

// SetCarrier says whether a port's device has a link to the far end, as it is taken to have at first and
// after [Switch.Replace]. Without one the port drops what it is sent, and its learned addresses are forgotten.
func (s *Switch) SetCarrier(index int, present bool) {
	s.control.Lock()
	defer s.control.Unlock()
	p := s.ports[index]
	if p.noCarrier == !present {
		return
	}
	p.noCarrier = !present
	if present {
		s.inLoop(func() { p.use(p.device.(carrierless).Port) })
		return
	}
	var dropping ports.Port = carrierless{p.device, p}
	s.inLoop(func() {
		p.use(dropping)
		s.macs.forget(index)
	})
}

func (out *port) use(device ports.Port) {
	out.device = device
	out.room = 0
	out.wake = out.sw.now
}

// carrierless wraps a device that has no carrier. Left to itself, a card in zero-copy mode would take
// nothing, and the queue would keep old packets for when the cable is back.
type carrierless struct {
	ports.Port
	owner *port
}

func (carrierless) Room() int { return math.MaxInt }

func (c carrierless) Send(batch []*packet.Packet) {
	for _, p := range batch {
		c.owner.sw.pool.Put(p)
	}
	c.owner.earlier.TxRefused += uint64(len(batch))
}

// deviceCounters adds those of the port's earlier devices to its present one's.
func (out *port) deviceCounters() ports.Counters {
	c := out.device.Counters()
	c.TxPackets += out.earlier.TxPackets
	c.TxBytes += out.earlier.TxBytes
	c.TxRefused += out.earlier.TxRefused
	c.RxMissed += out.earlier.RxMissed
	c.RxTooLong += out.earlier.RxTooLong
	c.RxStarved += out.earlier.RxStarved
	return c
}
