package dataplane

import "github.com/weir-switch/weir/ports"

// Replace gives a port another device, and closes the one that it had. Its
// queue, link and counters stay. The configuration must be applied again if the MTU differs.
func (s *Switch) Replace(index int, device ports.Port) error {
	s.control.Lock()
	defer s.control.Unlock()
	p, info := s.ports[index], device.Info()
	old := p.device
	s.inLoop(func() {
		last := old.Counters()
		p.earlier.TxPackets += last.TxPackets
		p.earlier.TxBytes += last.TxBytes
		p.earlier.TxRefused += last.TxRefused + uint64(last.TxPending)
		p.earlier.RxMissed += last.RxMissed
		p.device, p.info, p.room, p.wake = device, info, 0, s.now
		if s.control.live != nil {
			s.control.live.watch(s.ports)
		}
	})
	// Closing takes the kernel a while, and until then it may write to the frames.
	err := old.Close()
	s.inLoop(old.Release)
	return err
}

// deviceCounters adds those of the port's earlier devices to its present one's.
func (out *port) deviceCounters() ports.Counters {
	c := out.device.Counters()
	c.TxPackets += out.earlier.TxPackets
	c.TxBytes += out.earlier.TxBytes
	c.TxRefused += out.earlier.TxRefused
	c.RxMissed += out.earlier.RxMissed
	return c
}
