package doctor

import (
	"errors"
	"fmt"
	"strings"

	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/linux/xsk"
)

// Interfaces checks interfaces that are to be the ports of one switch.
func Interfaces(names []string) []Finding {
	var f findings
	var devices []netdev.Interface
	largestMTU := 0
	for _, name := range names {
		f.subject = name
		d, err := netdev.Find(name)
		if err != nil {
			f.add("interface", Fail, err.Error(), "")
			continue
		}
		devices = append(devices, d)
		largestMTU = max(largestMTU, d.MTU)
	}
	for _, d := range devices {
		f.subject = d.Name
		plan := d.XDPPlan(xsk.HasMultiBuffer())
		f.link(d)
		f.mtu(d, largestMTU)
		f.queues(d)
		f.mode(plan)
		if d.IsVeth() && system.KernelAtLeast(6, 6) {
			f.ok("fast links", "the packet driver instead, if the switch has a rate over 1gbit or none at all")
		}
		f.xdpProgram(d)
		f.offloads(d, plan)
		f.use(d)
	}
	return f.all
}

func (f *findings) link(d netdev.Interface) {
	switch {
	case !d.Up:
		f.add("link", Warn, "down", "`ip link set "+d.Shell()+" up`")
	case !d.Carrier:
		f.add("link", Warn, "up, without a carrier", "check the cable, and that its other end is up")
	default:
		f.ok("link", "up")
	}
}

// mtu compares an interface's MTU with the largest among the switch's ports.
func (f *findings) mtu(d netdev.Interface, largest int) {
	if d.MTU >= largest {
		f.ok("mtu", fmt.Sprint(d.MTU))
		return
	}
	detail := fmt.Sprintf("%d, so longer frames from a port with %d are dropped here", d.MTU, largest)
	fix := fmt.Sprintf("`ip link set %s mtu %d`, and the same on its host", d.Shell(), largest)
	f.add("mtu", Warn, detail, fix)
}

func (f *findings) queues(d netdev.Interface) {
	const many = 16
	switch {
	case !d.QueuesCounted:
		f.ok("queues", fmt.Sprintf("%d at most, all served", d.Queues))
	case d.QueuesToKeep() < d.Queues:
		f.ok("queues", fmt.Sprintf("%d, which weir lowers to %d while it runs", d.Queues, netdev.QueueLimit))
	case d.Queues > many:
		detail := fmt.Sprintf("%d, which one thread must poll in turn", d.Queues)
		f.add("queues", Warn, detail, "lower them with `ethtool -L`")
	default:
		f.ok("queues", fmt.Sprintf("%d, all served", d.Queues))
	}
}

func (f *findings) xdpProgram(d netdev.Interface) {
	if !d.HasXDP {
		f.ok("xdp program", "none attached")
		return
	}
	fix := "stop its owner, or `ip link set " + d.Shell() + " xdp off`"
	f.add("xdp program", Fail, "another is attached, perhaps a running weir's", fix)
}

func (f *findings) offloads(d netdev.Interface, plan netdev.XDPPlan) {
	generic := plan.WhyNotNative() != ""
	offloads, err := d.StillOn(d.HiddenFromXDP(generic))
	features := strings.Join(offloads.Features, ", ")
	if offloads.AtPeer {
		features += " at the other end"
	}
	switch {
	case err != nil:
		detail := fmt.Sprintf("cannot check %s: %v", features, err)
		f.add("offloads", Warn, detail, "if the hosts use VLANs, turn those off there, or choose `driver: packet`")
	case len(offloads.Features) > 0:
		f.ok("offloads", "while it runs, weir turns off "+features)
	default:
		f.ok("offloads", "none in the way")
	}
}

// use checks whether the machine itself uses an interface, as weir would disrupt that.
func (f *findings) use(d netdev.Interface) {
	before := len(f.all)
	carries, routeErr := d.CarriesDefaultRoute()
	addresses, addressErr := d.Addresses()
	if err := errors.Join(routeErr, addressErr); err != nil {
		f.add("use", Warn, "cannot tell: "+err.Error(), "")
	}
	if d.IsClaimed() {
		f.add("use", Fail, "is a port of a running weir", "stop that one first")
	}
	if carries {
		const detail = "carries this machine's default route, so weir would cut it off"
		f.add("use", Fail, detail, "use another interface, or `weir run --force`")
	}
	if len(addresses) > 0 {
		detail := "has this machine's address " + strings.Join(addresses, ", ") + ", which stops working"
		f.add("use", Warn, detail, "`ip addr flush dev "+d.Shell()+"`")
	}
	master := d.Master()
	if master != "" {
		detail := fmt.Sprintf("is part of the bridge or bond %q, which also sends on it", master)
		f.add("use", Warn, detail, "`ip link set "+d.Shell()+" nomaster`")
	}
	if len(f.all) == before {
		f.ok("use", "free")
	}
}
