// Package doctor finds what stands in weir's way on this machine. It changes nothing, except in [Loop].
package doctor

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// Status is how much a finding matters.
type Status string

// The statuses.
const (
	OK   Status = "ok"
	Warn Status = "warn" // weir runs, but less well or with a surprise
	Fail Status = "fail" // weir will not run
)

// Finding is the result of one check.
type Finding struct {
	// Subject is an interface, or "" for the machine.
	Subject string `json:"interface,omitempty"`
	Check   string `json:"check"`
	Status  Status `json:"status"`
	Detail  string `json:"detail"`
	Fix     string `json:"fix,omitempty"`
}

// Failed reports whether any of the findings has failed.
func Failed(all []Finding) bool {
	return slices.ContainsFunc(all, func(f Finding) bool { return f.Status == Fail })
}

type findings struct {
	subject string
	all     []Finding
}

func (f *findings) add(check string, status Status, detail, fix string) {
	f.all = append(f.all, Finding{f.subject, check, status, detail, fix})
}

// Machine checks what does not depend on an interface, for a pool of that many frames.
func Machine(frames int) []Finding {
	var f findings
	uids, _ := os.ReadFile("/proc/self/uid_map") // which maps all users only on the machine itself
	confined := len(uids) > 0 && !strings.Contains(string(uids), "4294967295")
	switch xdpErr := system.CheckPrivilege(system.XDP...); {
	case xdpErr == nil && confined:
		f.add("privileges", Warn, "enough for the packet driver, but a user namespace has no XDP", "for XDP, run as root on the machine itself")
	case xdpErr == nil:
		f.add("privileges", OK, "enough for every driver", "")
	case system.CheckPrivilege(system.Packet...) == nil:
		f.add("privileges", Warn, "enough for the packet driver, but not for XDP", xdpErr.Error())
	default:
		f.add("privileges", Fail, "too few to open an interface; demo, replay and check need none", xdpErr.Error())
	}
	f.kernel()

	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) // it cannot fail for a known resource
	needed := uint64(frames) * packet.FrameSize
	switch {
	case limit.Cur >= needed || !confined && system.CheckPrivilege(system.LockMemory...) == nil:
		f.add("locked memory", OK, fmt.Sprintf("XDP may lock the default pool's %d MiB", needed>>20), "")
	default:
		f.add("locked memory", Warn, fmt.Sprintf("the limit is %d MiB, and XDP locks %d MiB for the default pool", limit.Cur>>20, needed>>20),
			"run as root, grant CAP_IPC_LOCK, or `ulimit -l unlimited`")
	}
	return f.all
}

func (f *findings) kernel() {
	release := "Linux " + system.Kernel()
	const fallback = "weir will use the slower packet driver"
	fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		_ = unix.Close(fd)
	}
	if errors.Is(err, unix.EAFNOSUPPORT) || !system.KernelAtLeast(5, 11) {
		f.add("kernel", Warn, release+" lacks the AF_XDP that weir needs; "+fallback, "use Linux 5.11 or later with CONFIG_XDP_SOCKETS")
		return
	}
	program, err := xsk.LoadRedirect(1, packet.Capacity)
	switch {
	case err != nil && system.CheckPrivilege(system.XDP...) != nil:
		f.add("kernel", Warn, release+" has AF_XDP; BPF cannot be tried without privileges", "run this as root")
	case errors.Is(err, unix.EPERM):
		f.add("kernel", Warn, release+" does not permit BPF here; "+fallback, "run as root on the machine itself, outside any container")
	case err != nil:
		f.add("kernel", Warn, fmt.Sprintf("%s refuses the XDP program (%v); %s", release, err, fallback), "")
	case !xsk.HasMultiBuffer():
		f.add("kernel", Warn, release+" has AF_XDP, but not for jumbo frames; for those, "+fallback, "use Linux 6.6 or later")
	default:
		f.add("kernel", OK, release+" has AF_XDP, BPF and jumbo frames", "")
	}
	if err == nil {
		_ = program.Close()
	}
}

// Interfaces checks interfaces that are to be the ports of one switch.
func Interfaces(names []string) []Finding {
	var f findings
	var devices []netdev.Interface
	largest := 0
	for _, name := range names {
		f.subject = name
		if d, err := netdev.Find(name); err != nil {
			f.add("interface", Fail, err.Error(), "")
		} else {
			devices = append(devices, d)
			largest = max(largest, d.MTU)
		}
	}
	for _, d := range devices {
		f.subject = d.Name
		f.link(d, largest)
		f.xdp(d)
		f.use(d)
	}
	return f.all
}

func (f *findings) link(d netdev.Interface, largestMTU int) {
	switch {
	case !d.Up:
		f.add("link", Warn, "down", "`ip link set "+d.Shell()+" up`")
	case !d.Carrier:
		f.add("link", Warn, "up, without a carrier", "check the cable, and that its other end is up")
	default:
		f.add("link", OK, "up", "")
	}
	if d.MTU < largestMTU {
		f.add("mtu", Warn, fmt.Sprintf("%d, so longer frames from a port with %d are dropped here", d.MTU, largestMTU),
			fmt.Sprintf("`ip link set %s mtu %d`, and the same on its host", d.Shell(), largestMTU))
	} else {
		f.add("mtu", OK, fmt.Sprint(d.MTU), "")
	}
	f.queues(d)
}

func (f *findings) queues(d netdev.Interface) {
	const many = 16
	switch {
	case !d.QueuesCounted:
		f.add("queues", OK, fmt.Sprintf("%d at most, all served", d.Queues), "")
	case d.QueuesToKeep() < d.Queues:
		f.add("queues", OK, fmt.Sprintf("%d, which weir lowers to %d while it runs", d.Queues, netdev.QueueLimit), "")
	case d.Queues > many:
		f.add("queues", Warn, fmt.Sprintf("%d, which one thread must poll in turn", d.Queues), "lower them with `ethtool -L`")
	default:
		f.add("queues", OK, fmt.Sprintf("%d, all served", d.Queues), "")
	}
}

func (f *findings) xdp(d netdev.Interface) {
	plan := d.XDPPlan(xsk.HasMultiBuffer())
	f.mode(plan)
	if d.HasXDP {
		f.add("xdp program", Fail, "another is attached, perhaps a running weir's", "stop its owner, or `ip link set "+d.Shell()+" xdp off`")
	} else {
		f.add("xdp program", OK, "none attached", "")
	}
	offloads, err := d.StillOn(d.HiddenFromXDP(plan.WhyNotNative() != ""))
	features := strings.Join(offloads.Features, ", ")
	if offloads.AtPeer {
		features += " at the other end"
	}
	switch {
	case err != nil:
		f.add("offloads", Warn, fmt.Sprintf("cannot check %s: %v", features, err), "if the hosts use VLANs, turn those off there, or choose `driver: packet`")
	case len(offloads.Features) > 0:
		f.add("offloads", OK, "while it runs, weir turns off "+features, "")
	default:
		f.add("offloads", OK, "none in the way", "")
	}
}

func (f *findings) use(d netdev.Interface) {
	before := len(f.all)
	carries, routeErr := d.CarriesDefaultRoute()
	addresses, addressErr := d.Addresses()
	if err := errors.Join(routeErr, addressErr); err != nil {
		f.add("use", Warn, "cannot tell: "+err.Error(), "")
	}
	if carries {
		f.add("use", Fail, "carries this machine's default route, so weir would cut it off", "use another interface, or `weir run --force`")
	}
	if len(addresses) > 0 {
		f.add("use", Warn, "has this machine's address "+strings.Join(addresses, ", ")+", which stops working", "`ip addr flush dev "+d.Shell()+"`")
	}
	master := d.Master()
	if master != "" {
		f.add("use", Warn, fmt.Sprintf("is part of the bridge or bond %q, which also sends on it", master), "`ip link set "+d.Shell()+" nomaster`")
	}
	if len(f.all) == before {
		f.add("use", OK, "free", "")
	}
}
