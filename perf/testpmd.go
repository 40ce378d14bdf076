package perf

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/job"
)

func startTestPMD(ctx context.Context, bed *bed) error {
	program, err := exec.LookPath("dpdk-testpmd")
	if err != nil {
		return errors.New("dpdk-testpmd is not installed (Debian: dpdk-dev and librte-net-af-xdp23)")
	}
	if len(cores()) < 2 {
		return errors.New("it needs two cores")
	}
	if err := bed.makeHosts(); err != nil {
		return err
	}
	// It forwards checksums unfinished, so for TCP its hosts must finish their own.
	for _, host := range bed.star.Hosts {
		if err := host.Do(finishChecksums); err != nil {
			return err
		}
	}
	scratch, err := os.MkdirTemp("", "weir-testpmd")
	if err != nil {
		return err
	}
	bed.opened.AddFunc(func() error { return os.RemoveAll(scratch) })

	// Its main thread only waits, so it shares the sender's core.
	cmd := exec.Command(program, fmt.Sprintf("--lcores=0@%d,1@%d", cores()[0], cores()[1]),
		"--no-pci", "--no-huge", "-m", "256", "--no-shconf", "--no-telemetry",
		"--vdev=net_af_xdp0,busy_budget=0,iface="+bed.star.Hosts[0].Port, "--vdev=net_af_xdp1,busy_budget=0,iface="+bed.star.Hosts[1].Port,
		"--", "--forward-mode=io", "--total-num-mbufs=32768", "--burst=64")
	// Without the dispatcher, libxdp pins nothing that would outlive it.
	cmd.Env = append(os.Environ(), "RUNTIME_DIRECTORY="+scratch, "LIBXDP_SKIP_DISPATCHER=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	var output bytes.Buffer
	cmd.Stderr = &output
	if _, err := cmd.StdinPipe(); err != nil { // it runs until that ends
		return err
	}
	exited, err := bed.star.Switch.Start(cmd)
	if err != nil {
		return err
	}
	bed.opened.AddFunc(func() error { _ = cmd.Process.Kill(); <-exited; return nil })
	bed.pause = func(paused bool) {
		_ = cmd.Process.Signal(map[bool]syscall.Signal{true: syscall.SIGSTOP, false: syscall.SIGCONT}[paused]) // a dead one forwards nothing
	}

	for deadline := time.Now().Add(10 * time.Second); !hasXDP(bed.star) && time.Now().Before(deadline); {
		select {
		case <-exited:
			lines := strings.Split(strings.TrimSpace(output.String()), "\n")
			return fmt.Errorf("it did not start (is librte-net-af-xdp installed?): %s", strings.TrimSpace(lines[len(lines)-1]))
		default:
			if err := job.Wait(ctx, 20*time.Millisecond); err != nil {
				return err
			}
		}
	}
	return nil
}

func finishChecksums() error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	return tool.Change(netlab.HostInterface, map[string]bool{"tx-checksum-ip-generic": false})
}

func hasXDP(star *netlab.Star) (attached bool) {
	return star.Switch.Do(func() error {
		link, err := netlink.LinkByName(star.Hosts[1].Port)
		attached = err == nil && link.Attrs().Xdp != nil && link.Attrs().Xdp.Attached
		return err
	}) == nil && attached
}
