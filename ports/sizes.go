package ports

import (
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// FramesFor is the most that a port on an interface, in the calling thread's
// network namespace, holds of its pool. It needs no privileges.
func FramesFor(name string) (int, error) {
	found, err := netdev.Find(name)
	if err != nil {
		return 0, err
	}
	cardRing := 0
	if found.XDPPlan(true).WhyNotZeroCopy(packet.LargeFrameSize) == "" {
		cardRing = found.RxRing()
	}
	return framesFor(found, found.QueuesUnderXDP(), cardRing), nil
}

// framesFor is enough for the queues that the interface should have, and for
// copying on all that it has now, in case they cannot be made fewer.
func framesFor(found netdev.Interface, queues, cardRing int) int {
	now, planned := netDevice{Interface: found}, netDevice{Interface: found}
	planned.Queues = queues
	return max(now.frames(0), planned.frames(cardRing))
}

func (d netDevice) frames(cardRing int) int {
	rings := d.ringsWith(cardRing, packet.Capacity)
	return d.Queues*rings.rxFrames + rings.txFrames
}

// FrameSizeFor is the size of frame with which a port on an interface runs best, for [packet.NewPoolOf].
// With smaller frames it does without zero-copy.
func FrameSizeFor(name string, options Options) (int, error) {
	found, err := netdev.Find(name)
	if err != nil {
		return 0, err
	}
	if options.Driver == Packet || options.Mode == Generic || options.Mode == Copy {
		return packet.FrameSize, nil
	}
	if found.XDPPlan(xsk.HasMultiBuffer()).GainsZeroCopy(packet.FrameSize, packet.LargeFrameSize) {
		return packet.LargeFrameSize, nil
	}
	return packet.FrameSize, nil
}

const (
	// txWindow bounds the packets that a device holds. It is small so that a
	// device slower than its link leaves the queue in the discipline.
	txWindow = 128
	// maxParts is the most that the kernel sends as one packet.
	maxParts = 17
)

// maxFrame allows for one VLAN tag, as the kernel does.
func (d netDevice) maxFrame() int {
	return min(d.MTU+packet.EthernetHeader+4, maxParts*packet.Capacity)
}

// rings sizes an XDP port's rings, for frames that hold capacity bytes.
func (d netDevice) rings(zeroCopy bool, capacity int) xdpRings {
	cardRing := 0
	if zeroCopy {
		cardRing = d.RxRing()
	}
	return d.ringsWith(cardRing, capacity)
}

func (d netDevice) ringsWith(cardRing, capacity int) xdpRings {
	r := xdpRings{cardRing: cardRing, maxParts: (d.maxFrame() + capacity - 1) / capacity}
	r.txFrames = txWindow * ceilPowerOfTwo(r.maxParts)
	// This is enough for a stall of 25 ms at 1 Gbit/s. Where many queues share the load, each needs less.
	slack := 2048
	if d.Queues > netdev.QueueLimit {
		slack = 512
	}
	r.rxFrames = cardRing + slack
	if d.budget != 0 {
		const least = 64
		r.rxFrames = max(least, min(r.rxFrames, (d.budget-r.txFrames)/d.Queues))
	}
	return r
}
