package control

import (
	"fmt"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/ports"
)

// xdpVethRate is the highest rate at which XDP is the better driver for a veth. XDP is faster for small packets. But
// it makes the host cut up its TCP segments, which a slow machine cannot do for much more than this rate.
const xdpVethRate = 1e9

// chooseDriver settles `driver: auto` for a veth on a fast switch, and says why. It returns any other driver as it is.
func chooseDriver(device config.Device, iface netdev.Interface, links []dataplane.PortConfig) (ports.Driver, string) {
	// On older kernels the packet driver is no full substitute, as it cannot keep frames from the machine's own stack.
	if !isAuto(device) || !iface.IsVeth() || !system.KernelAtLeast(6, 6) {
		return device.Driver, ""
	}
	var fastest int64
	for _, link := range links {
		fastest = max(fastest, link.Link().Rate)
	}
	const reason = "it takes a veth's TCP segments whole, and "
	switch {
	case fastest == 0:
		return ports.Packet, reason + "no port has a rate"
	case fastest > xdpVethRate:
		return ports.Packet, reason + "a port's rate is over " + notation.FormatRate(xdpVethRate)
	default:
		return device.Driver, ""
	}
}

func isAuto(device config.Device) bool {
	return device.Driver == ports.AnyDriver && device.Mode == ports.Auto
}

// outgrownDriverWarning returns a warning if a port has been given a rate for which another driver would have been
// chosen at the start, or else "".
func outgrownDriverWarning(port dataplane.PortStats) string {
	if port.Rate <= xdpVethRate {
		return ""
	}
	const format = "port %q has a rate of %s, which TCP may not reach under XDP: restart with `driver: packet`"
	return fmt.Sprintf(format, port.Name, notation.FormatRate(port.Rate))
}
