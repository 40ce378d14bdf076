package system

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Capability is a Linux capability, such as CAP_NET_ADMIN.
type Capability struct {
	name string
	bit  uint
}

var (
	netAdmin = Capability{"cap_net_admin", unix.CAP_NET_ADMIN}
	netRaw   = Capability{"cap_net_raw", unix.CAP_NET_RAW}
	bpf      = Capability{"cap_bpf", unix.CAP_BPF}
	sysAdmin = Capability{"cap_sys_admin", unix.CAP_SYS_ADMIN}

	// XDP is what an AF_XDP port needs.
	XDP = []Capability{netAdmin, netRaw, bpf}
	// Packet is what an AF_PACKET port needs.
	Packet = []Capability{netRaw}
	// LockMemory lifts the limit on locked memory.
	LockMemory = []Capability{{"cap_ipc_lock", unix.CAP_IPC_LOCK}}
	// Lab is what making network namespaces and switching between them needs.
	Lab = []Capability{netAdmin, netRaw, bpf, sysAdmin}
)

// CheckPrivilege returns an error that names the fix unless the process has all of needed.
func CheckPrivilege(needed ...Capability) error {
	var sets [2]unix.CapUserData
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return fmt.Errorf("read this process's capabilities: %w", err)
	}
	effective := uint64(sets[1].Effective)<<32 | uint64(sets[0].Effective)
	if effective&(1<<sysAdmin.bit) != 0 {
		effective |= 1 << bpf.bit // the kernel accepts CAP_SYS_ADMIN in place of CAP_BPF
	}
	var all, missing []string
	for _, c := range needed {
		all = append(all, c.name)
		if effective&(1<<c.bit) == 0 {
			missing = append(missing, strings.ToUpper(c.name))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return fmt.Errorf("too few privileges (no %s): %s", strings.Join(missing, ", "), howToGrant(all))
}

// howToGrant returns advice on how to run this program with the named capabilities.
func howToGrant(capabilities []string) string {
	program, err := os.Executable()
	// go run makes a temporary executable, on which setcap would not last.
	if err != nil || strings.Contains(program, "go-build") {
		return "run it with sudo, as in `go run -exec sudo ./cmd/weir`"
	}
	setcap := fmt.Sprintf("sudo setcap %s,cap_ipc_lock+ep %s", strings.Join(capabilities, ","), program)
	return "run it with sudo, or grant them once with `" + setcap + "`"
}
