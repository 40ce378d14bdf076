package doctor

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// Machine checks what does not depend on an interface, for a pool of that many frames.
func Machine(frames int) []Finding {
	var f findings
	f.privileges()
	f.kernel()
	f.lockedMemory(frames)
	return f.all
}

// inUserNamespace reports whether the process is in a user namespace, where its capabilities do not allow BPF or lift
// the limit on locked memory. Only the initial user namespace maps the whole range of user IDs.
func inUserNamespace() bool {
	const allIDs = "4294967295"
	uidMap, _ := os.ReadFile("/proc/self/uid_map") // a kernel without user namespaces lacks the file
	return len(uidMap) > 0 && !strings.Contains(string(uidMap), allIDs)
}

func (f *findings) privileges() {
	const check = "privileges"
	xdpErr := system.CheckPrivilege(system.XDP...)
	switch {
	case xdpErr == nil && inUserNamespace():
		f.add(check, Warn, "enough for the packet driver, but a user namespace has no XDP",
			"for XDP, run as root on the machine itself")
	case xdpErr == nil:
		f.ok(check, "enough for every driver")
	case system.CheckPrivilege(system.Packet...) == nil:
		f.add(check, Warn, "enough for the packet driver, but not for XDP", xdpErr.Error())
	default:
		f.add(check, Fail, "too few to open an interface; demo, replay and check need none", xdpErr.Error())
	}
}

func (f *findings) kernel() {
	const fallback = "weir will use the slower packet driver"
	release := "Linux " + system.Kernel()
	warn := func(detail, fix string) { f.add("kernel", Warn, release+" "+detail, fix) }

	fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		_ = unix.Close(fd)
	}
	if errors.Is(err, unix.EAFNOSUPPORT) || !system.KernelAtLeast(5, 11) {
		warn("lacks the AF_XDP that weir needs; "+fallback, "use Linux 5.11 or later with CONFIG_XDP_SOCKETS")
		return
	}
	program, err := xsk.LoadRedirect(1, packet.Capacity)
	if err == nil {
		defer program.Close()
	}
	switch {
	case err != nil && system.CheckPrivilege(system.XDP...) != nil:
		warn("has AF_XDP; BPF cannot be tried without privileges", "run this as root")
	case errors.Is(err, unix.EPERM):
		warn("does not permit BPF here; "+fallback, "run as root on the machine itself, outside any container")
	case err != nil:
		warn(fmt.Sprintf("refuses the XDP program (%v); %s", err, fallback), "")
	case !xsk.HasMultiBuffer():
		warn("has AF_XDP, but not for jumbo frames; for those, "+fallback, "use Linux 6.6 or later")
	default:
		f.ok("kernel", release+" has AF_XDP, BPF and jumbo frames")
	}
}

func (f *findings) lockedMemory(frames int) {
	const check = "locked memory"
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) // it cannot fail for a known resource
	needed := uint64(frames) * packet.FrameSize
	exempt := !inUserNamespace() && system.CheckPrivilege(system.LockMemory...) == nil
	if limit.Cur >= needed || exempt {
		f.ok(check, fmt.Sprintf("XDP may lock the default pool's %d MiB", needed>>20))
		return
	}
	detail := fmt.Sprintf("the limit is %d MiB, and XDP locks %d MiB for the default pool", limit.Cur>>20, needed>>20)
	f.add(check, Warn, detail, "run as root, grant CAP_IPC_LOCK, or `ulimit -l unlimited`")
}
