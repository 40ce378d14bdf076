package dataplane

import (
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// tap wraps a callback. Functions cannot be compared, so a tap is identified by its address.
type tap struct {
	see func(sent time.Duration, batch []*packet.Packet)
}

// Tap calls see with every batch that a port hands to its device, until stop is called. See runs on the loop,
// so it must not block, allocate or keep a packet.
func (s *Switch) Tap(port int, see func(sent time.Duration, batch []*packet.Packet)) (stop func()) {
	out := s.ports[port]
	added := &tap{see}
	s.control.Lock()
	defer s.control.Unlock()
	// The loop may be reading out.taps, so each change is made to a copy.
	with := append(slices.Clone(out.taps), added)
	s.inLoop(out.loop, func() { out.taps = with })
	return func() {
		s.control.Lock()
		defer s.control.Unlock()
		without := slices.DeleteFunc(slices.Clone(out.taps), func(t *tap) bool { return t == added })
		s.inLoop(out.loop, func() { out.taps = without })
	}
}
