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
	fastest := fastestRate(links)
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

func fastestRate(links []dataplane.PortConfig) (rate int64) {
	for _, link := range links {
		rate = max(rate, link.Link().Rate)
	}
	return rate
}

// chooseSlack returns how much deeper than usual a port's receive ring is to be. The usual ring holds 2.5 ms of
// 10 Gbit/s, which one time slice of another program overflows. Four times that covers the 10 ms that a link makes up
// for. It costs 12 MiB, so only the veths of a small, fast switch get it.
func chooseSlack(iface netdev.Interface, links []dataplane.PortConfig) int {
	const slack, mostPorts = 3 * 2048, 4
	if iface.IsVeth() && iface.Queues == 1 && len(links) <= mostPorts && fastestRate(links) > xdpVethRate {
		return slack
	}
	return 0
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
