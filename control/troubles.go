package control

import (
	"time"

	"github.com/weir-switch/weir/dataplane"
)

// trouble is one way in which the switch itself can affect the traffic, beyond what its configuration asks for.
type trouble struct {
	// measure returns how much of it happened to a port between two readings.
	measure func(before, now dataplane.PortStats) uint64
	// format is the warning, after the port's name. It takes the measured amount.
	format string
	// window is the least time between the two readings, for a measure that tolerates a small amount.
	window time.Duration
	// logOnce is set if repeating the warning would say nothing new.
	logOnce bool
}

const (
	// toleranceWindow keeps a verdict from depending on how often the statistics are read. It is a little under the
	// second at which the server reads them itself.
	toleranceWindow = 900 * time.Millisecond

	invalidResults = "results from that time are not valid"
)

var troubles = []trouble{
	{
		measure: newDrops("rx_ring"),
		format:  "could not keep up, and missed %d arrivals: " + invalidResults,
	},
	{
		measure: newLatePackets,
		format:  "could not keep up, and sent %d packets over 1 ms late: " + invalidResults,
		window:  toleranceWindow,
	},
	{
		measure: newSkippedMillis,
		format:  "sent nothing while the forwarding thread stalled, and lost %d ms of sending time: " + invalidResults,
	},
	{
		measure: newRxStallMillis,
		format:  "could not keep up, and left its arrivals unread for up to %d ms: " + invalidResults,
	},
	{
		measure: newRxStarvations,
		format: "could not keep up, and its card found no buffer to receive into %d times: " +
			"arrivals may be lost uncounted, and " + invalidResults,
	},
	{
		measure: newDeviceStallMillis,
		format:  "lost %d ms of sending time to a device that is slower than its rate: " + invalidResults,
		window:  toleranceWindow,
	},
	{
		measure: newDrops("pool"),
		format:  "dropped %d packets because the frame pool ran short: start with a larger `frames`",
	},
	{
		measure: newDrops("tx_device"),
		format:  "had %d packets refused by its device, which may be down or have no carrier",
	},
	{
		measure: newDrops("mtu"),
		format:  "dropped %d frames that were too long for its MTU: give all ports and hosts the same",
		logOnce: true,
	},
}

func newDrops(cause string) func(before, now dataplane.PortStats) uint64 {
	return func(before, now dataplane.PortStats) uint64 { return now.Drops[cause] - before.Drops[cause] }
}

// newLatePackets tolerates ten packets, or 1% if that is more, as any CPU scheduler makes a few late.
func newLatePackets(before, now dataplane.PortStats) uint64 {
	sent := now.Late.Count - before.Late.Count
	late := now.LatePackets - before.LatePackets
	if late > max(sent/100, 10) {
		return late
	}
	return 0
}

func newSkippedMillis(before, now dataplane.PortStats) uint64 {
	return uint64(now.Skipped.Milliseconds() - before.Skipped.Milliseconds())
}

func newRxStallMillis(before, now dataplane.PortStats) uint64 {
	return uint64(now.RxStall.Milliseconds() - before.RxStall.Milliseconds())
}

func newRxStarvations(before, now dataplane.PortStats) uint64 {
	return now.RxStarved - before.RxStarved
}

// newDeviceStallMillis tolerates about 0.5% of a window, as a burst can fill any card's ring for a moment.
func newDeviceStallMillis(before, now dataplane.PortStats) uint64 {
	stall := now.DeviceStall - before.DeviceStall
	if stall >= 5*time.Millisecond {
		return uint64(stall.Milliseconds())
	}
	return 0
}
