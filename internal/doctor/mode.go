package doctor

import (
	"cmp"

	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
)

// mode reports the driver and XDP mode that `weir run` will use on an interface. Both follow the same plan.
func (f *findings) mode(plan netdev.XDPPlan) {
	frameSize := packet.FrameSize
	if plan.GainsZeroCopy(packet.FrameSize, packet.LargeFrameSize) {
		frameSize = packet.LargeFrameSize
	}
	noXDP := plan.WhyNotXDP(frameSize)
	noNative := plan.WhyNotNative()
	noZeroCopy := plan.WhyNotZeroCopy(frameSize)
	if noNative != "" {
		noXDP = cmp.Or(noXDP, plan.WhyNotGeneric())
	}
	say := func(status Status, detail, fix string) {
		f.add("driver mode", status, cmp.Or(plan.Driver, "its driver")+detail, fix)
	}
	switch {
	case noXDP != "":
		say(Warn, ": the packet driver, as "+noXDP, "")
	case noNative != "":
		say(Warn, ": generic XDP, as "+noNative,
			"it works; on a virtual device whose hosts use UDP segmentation, choose `driver: packet`")
	case !plan.Known:
		say(OK, " does not say which XDP modes it has before Linux 6.3; weir's log will show the mode", "")
	case noZeroCopy != "":
		say(OK, ": native XDP, copying, as "+noZeroCopy, "")
	default:
		say(OK, ": native XDP, zero-copy; `weir doctor --loop` tests it", "")
	}
}
