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

// startTestPMD runs DPDK's testpmd between two hosts, on its AF_XDP driver.
func startTestPMD(ctx context.Context, bed *bed) error {
	program, err := exec.LookPath("dpdk-testpmd")
	if err != nil {
		return errors.New("dpdk-testpmd is not installed (Debian: dpdk-dev and librte-net-af-xdp23)")
	}
	if len(cores()) < 2 {
		return errors.New("testpmd needs two cores")
	}
	if err := bed.makeHosts(); err != nil {
		return err
	}
	// testpmd does not complete offloaded checksums, so for TCP its hosts must compute their own.
	for _, host := range bed.star.Hosts {
		if err := host.Do(disableChecksumOffload); err != nil {
			return err
		}
	}
	scratch, err := os.MkdirTemp("", "weir-testpmd")
	if err != nil {
		return err
	}
	bed.opened.AddFunc(func() error { return os.RemoveAll(scratch) })

	cmd := testPMDCommand(program, bed.star, scratch)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	// testpmd runs until its standard input ends, so that must be a pipe that stays open.
	if _, err := cmd.StdinPipe(); err != nil {
		return err
	}
	exited, err := bed.star.Switch.Start(cmd)
	if err != nil {
		return err
	}
	bed.opened.AddFunc(func() error {
		_ = cmd.Process.Kill() // It may have exited already.
		<-exited
		return nil
	})
	bed.pause = func(paused bool) {
		signal := syscall.SIGCONT
		if paused {
			signal = syscall.SIGSTOP
		}
		_ = cmd.Process.Signal(signal) // If testpmd has died, the next trial finds that nothing gets through.
	}

	deadline := time.Now().Add(10 * time.Second)
	for !hasXDP(bed.star) && time.Now().Before(deadline) {
		select {
		case <-exited:
			return fmt.Errorf("testpmd did not start (is librte-net-af-xdp installed?): %s", lastLine(stderr.String()))
		default:
			if err := job.Wait(ctx, 20*time.Millisecond); err != nil {
				return err
			}
		}
	}
	return nil
}

func testPMDCommand(program string, star *netlab.Star, runtimeDir string) *exec.Cmd {
	// The main thread only waits, so it can share the sender's core.
	lcores := fmt.Sprintf("--lcores=0@%d,1@%d", cores()[0], cores()[1])
	cmd := exec.Command(program, lcores, "--no-pci", "--no-huge", "-m", "256", "--no-shconf", "--no-telemetry",
		"--vdev=net_af_xdp0,busy_budget=0,iface="+star.Hosts[0].Port,
		"--vdev=net_af_xdp1,busy_budget=0,iface="+star.Hosts[1].Port,
		"--", "--forward-mode=io", "--total-num-mbufs=32768", "--burst=64")
	// Without its dispatcher, libxdp pins nothing that would outlive the process.
	cmd.Env = append(os.Environ(), "RUNTIME_DIRECTORY="+runtimeDir, "LIBXDP_SKIP_DISPATCHER=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

func lastLine(text string) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.TrimSpace(lines[len(lines)-1])
}

func disableChecksumOffload() error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	return tool.Change(netlab.HostInterface, map[string]bool{"tx-checksum-ip-generic": false})
}

// hasXDP reports whether a program is attached to the receiver's port, which testpmd opens last.
func hasXDP(star *netlab.Star) bool {
	var xdp *netlink.LinkXdp
	err := star.Switch.Do(func() error {
		link, err := netlink.LinkByName(star.Hosts[1].Port)
		if err != nil {
			return err
		}
		xdp = link.Attrs().Xdp
		return nil
	})
	return err == nil && xdp != nil && xdp.Attached
}
