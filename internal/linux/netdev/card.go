package netdev

import (
	"errors"
	"math"
	"runtime"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
)

// RxRing is the number of buffers that a card keeps for each receive queue, or 0 if it does not say.
func (d Interface) RxRing() (slots int) {
	_ = withEthtool(func(tool *ethtool.Ethtool) error {
		ring, err := tool.GetRing(d.Name)
		slots = int(ring.RxPending)
		return err
	})
	return slots
}

// Speed is the rate of a real card's link in bit/s, or 0 if it has none or does not say.
func (d Interface) Speed() (rate int64) {
	if d.Virtual || !d.Carrier {
		return 0
	}
	_ = withEthtool(func(tool *ethtool.Ethtool) error {
		megabits, err := tool.CmdGet(new(ethtool.EthtoolCmd), d.Name)
		if err == nil && megabits != math.MaxUint32 && megabits != math.MaxUint16 { // both values mean unknown
			rate = int64(megabits) * 1e6
		}
		return err
	})
	return rate
}

// QueueLimit is the most queues that weir leaves a card with under XDP. Each queue costs the kernel 128 bytes for
// every frame of the pool, and a single thread must poll them all.
const QueueLimit = 4

// QueuesToKeep returns how many queues the interface should be left with before XDP is attached.
func (d Interface) QueuesToKeep() int {
	// When XDP is attached, virtio_net adds a queue for each CPU if it has that many to spare.
	// Lowering its number of queues would then only make it add them again.
	regrows := d.Driver == virtio && QueueLimit+runtime.NumCPU() <= d.MaxQueues
	if !d.IsCard() || !d.QueuesCounted || regrows {
		return d.Queues
	}
	return min(d.Queues, QueueLimit)
}

// QueuesUnderXDP returns the most queues that the interface has once it is left with [Interface.QueuesToKeep] and
// XDP is attached.
func (d Interface) QueuesUnderXDP() int {
	if d.Driver == virtio {
		return min(d.QueuesToKeep()+runtime.NumCPU(), d.MaxQueues)
	}
	return d.QueuesToKeep()
}

// SetQueues sets the number of a card's combined queues, which resets most cards.
func (d Interface) SetQueues(n int) error {
	return d.ethtoolAt(false, func(tool *ethtool.Ethtool, name string) error {
		channels, err := tool.GetChannels(name)
		if err != nil {
			return err
		}
		if channels.RxCount != 0 {
			return errors.New("its receive queues are not combined with its transmit queues")
		}
		channels.CombinedCount = uint32(n)
		_, err = tool.SetChannels(name, channels)
		return err
	})
}

// CarrierPatience is how long a card may take to negotiate its link again. 10GBASE-T takes the longest.
const CarrierPatience = 15 * time.Second

// AwaitCarrier waits until the interface has a carrier, and reports whether it got one by the deadline.
func (d Interface) AwaitCarrier(deadline time.Time) bool {
	for {
		link, err := netlink.LinkByIndex(d.Index)
		if err != nil {
			return false
		}
		if hasCarrier(link) {
			return true
		}
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(20 * time.Millisecond)
	}
}
