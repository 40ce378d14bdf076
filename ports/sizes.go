package ports

import (
	"math/bits"

	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

const (
	// txWindow bounds the packets that a device holds. It is small so that, if the device is slower than the port's
	// rate, the queue builds up in the discipline and not in a ring.
	txWindow = 128
	// kernelMaxParts is the most frames that the kernel sends as one packet.
	kernelMaxParts = 17

	// rxSlack is the frames that a receive queue gets beyond the card's own ring. It covers a stall of 25 ms at
	// 1 Gbit/s. Where more than [netdev.QueueLimit] queues share the load, each gets only rxSlackShared.
	rxSlack       = 2048
	rxSlackShared = 512
	// minRxFrames is the fewest frames that a receive queue gets, however small the budget.
	minRxFrames = 64
)

// FramesFor returns the most frames of its pool that a port on an interface will hold.
// The interface must be in the calling thread's network namespace. FramesFor needs no privileges.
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

// framesFor returns enough frames for either outcome of opening an interface: it gets the planned number of queues,
// or it refuses to have fewer and runs in copy mode on all that it has now.
func framesFor(found netdev.Interface, plannedQueues, cardRing int) int {
	unchanged := netDevice{Interface: found}
	planned := unchanged
	planned.Queues = plannedQueues
	return max(unchanged.frames(0), planned.frames(cardRing))
}

// frames returns the most frames that an XDP port on the device lends to the kernel.
func (d netDevice) frames(cardRing int) int {
	rings := d.ringsWith(cardRing, packet.Capacity)
	return d.Queues*rings.rxFrames + rings.txFrames
}

// FrameSizeFor returns the frame size with which a port on an interface runs best, for [packet.NewPoolOf].
// With smaller frames the port still works, but without zero-copy.
func FrameSizeFor(name string, options Options) (int, error) {
	found, err := netdev.Find(name)
	if err != nil {
		return 0, err
	}
	if options.Driver == Packet || options.Mode == Generic || options.Mode == Copy {
		return packet.FrameSize, nil
	}
	plan := found.XDPPlan(xsk.HasMultiBuffer())
	if plan.GainsZeroCopy(packet.FrameSize, packet.LargeFrameSize) {
		return packet.LargeFrameSize, nil
	}
	return packet.FrameSize, nil
}

// maxFrame returns the length of the longest packet that the device can send.
// It allows for one VLAN tag, as the kernel does.
func (d netDevice) maxFrame() int {
	const vlanTag = 4
	return min(d.MTU+packet.EthernetHeader+vlanTag, kernelMaxParts*packet.Capacity)
}

// xdpRings says how many frames an XDP port lends to the kernel.
type xdpRings struct {
	rxFrames int // for each receive queue
	cardRing int // how many of rxFrames the card keeps in its own ring; 0 in copy mode
	txFrames int // for sending
	maxParts int // the frames that the longest packet takes
}

// rings sizes an XDP port's rings, for frames that hold capacity bytes.
func (d netDevice) rings(zeroCopy bool, capacity int) xdpRings {
	cardRing := 0
	if zeroCopy {
		cardRing = d.RxRing()
	}
	return d.ringsWith(cardRing, capacity)
}

// ringsWith is rings for a known size of the card's own ring.
func (d netDevice) ringsWith(cardRing, capacity int) xdpRings {
	maxParts := (d.maxFrame() + capacity - 1) / capacity
	txFrames := txWindow * ceilPowerOfTwo(maxParts)
	rxFrames := cardRing + rxSlack
	if d.Queues > netdev.QueueLimit {
		rxFrames = cardRing + rxSlackShared
	}
	if d.budget != 0 {
		share := (d.budget - txFrames) / d.Queues
		rxFrames = max(minRxFrames, min(rxFrames, share))
	}
	return xdpRings{rxFrames: rxFrames + d.slack, cardRing: cardRing, txFrames: txFrames, maxParts: maxParts}
}

// rxSize returns the size of a receive ring. The ring can hold every frame that was lent, so it never overflows.
func (r xdpRings) rxSize() int { return ceilPowerOfTwo(r.rxFrames) }

// fillSize returns the size of a fill ring. The ring also has room for the slots that the kernel has read and not
// yet released.
func (r xdpRings) fillSize() int { return 2 * r.rxSize() }

func ceilPowerOfTwo(n int) int { return 1 << bits.Len(uint(n-1)) }
