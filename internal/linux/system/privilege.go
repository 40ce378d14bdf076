package system

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Capability is one of Linux's.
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
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("read this process's capabilities: %w", err)
	}
	effective := uint64(sets[1].Effective)<<32 | uint64(sets[0].Effective)
	if effective&(1<<sysAdmin.bit) != 0 {
		effective |= 1 << bpf.bit // the kernel takes either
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
	program, err := os.Executable()
	if err != nil || strings.Contains(program, "go-build") { // as under go run
		return fmt.Errorf("too few privileges (no %s): run it with sudo, as in `go run -exec sudo ./cmd/weir`", strings.Join(missing, ", "))
	}
	return fmt.Errorf("too few privileges (no %s): run it with sudo, or grant them once with `sudo setcap %s,cap_ipc_lock+ep %s`",
		strings.Join(missing, ", "), strings.Join(all, ","), program)
}
