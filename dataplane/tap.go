package dataplane

import (
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// tap is a pointer, so that it can be told from an equal one.
type tap struct {
	see func(sent time.Duration, batch []*packet.Packet)
}

// Tap shows see all that a port hands to its device, until stop is called. It
// runs on the loop, so it must not block, allocate or keep a packet.
func (s *Switch) Tap(port int, see func(sent time.Duration, batch []*packet.Packet)) (stop func()) {
	out, added := s.ports[port], &tap{see}
	edit := func(change func([]*tap) []*tap) {
		s.control.Lock()
		defer s.control.Unlock()
		taps := change(slices.Clone(out.taps))
		s.inLoop(func() { out.taps = taps })
	}
	edit(func(taps []*tap) []*tap { return append(taps, added) })
	return func() {
		edit(func(taps []*tap) []*tap { return slices.DeleteFunc(taps, func(t *tap) bool { return t == added }) })
	}
}
