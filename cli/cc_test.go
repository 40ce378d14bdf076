package cli

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestAnOrdinaryUserSetsADeadline(t *testing.T) {
	host := livetest.Star(t, 1).Hosts[0]
	livetest.Link(t, host.Namespace, "lo", netlink.LinkSetUp)
	python, err := exec.LookPath("/usr/bin/python3") // Other users may be unable to run one on root's PATH.
	if err != nil {
		livetest.Skip(t, err)
	}
	p := newProcess(t, "cc", "load", cc.D2TCP)
	livetest.Must(t, host.Do(p.Start))
	p.await("offering")

	listen := func(network, address string) (listener net.Listener) {
		err := host.Do(func() (err error) {
			listener, err = new(net.ListenConfig).Listen(t.Context(), network, address)
			return err
		})
		return livetest.Closing(t, listener, err)
	}
	sink := listen("tcp", "127.0.0.1:5000")
	go func() {
		if conn, err := sink.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.Copy(io.Discard, conn) // the sender reports a failure
		}
	}()
	var out strings.Builder
	script := readFile(t, "../examples/deadline.py")
	cmd := exec.CommandContext(t.Context(), python, "-I", "-c", script, "127.0.0.1", "5000")
	example := asNobody(&process{Cmd: cmd})
	example.Dir = "/"
	example.Stdout = &out
	example.Stderr = &out
	if err := host.Do(example.Run); err != nil || out.String() != "ok\n" {
		t.Errorf("%v: %s", err, &out)
	}

	p.stop(syscall.SIGKILL)
	listen("unixpacket", cc.DeadlineSocket) // the name is free again
}

// offeredControls lists those of weir's congestion controls that the kernel offers.
func offeredControls(t *testing.T) []string {
	all := strings.Fields(readFile(t, "/proc/sys/net/ipv4/tcp_available_congestion_control"))
	return slices.DeleteFunc(all, func(name string) bool { return !strings.HasPrefix(name, "weir_") })
}

func TestCCLoadAfterOneThatWasKilled(t *testing.T) {
	livetest.Begin(t)
	offer := func() *process {
		p := newProcess(t, "cc", "load")
		livetest.Must(t, p.Start())
		p.await("offering")
		return p
	}
	killed := offer()
	fail(t, "is loaded already", "cc", "load")
	killed.stop(syscall.SIGKILL)
	var major, minor int
	_, err := fmt.Sscanf(system.Kernel(), "%d.%d", &major, &minor)
	livetest.Must(t, err)
	hasLinks := major > 6 || major == 6 && minor >= 4
	left := offeredControls(t)
	if hasLinks && len(left) > 0 {
		t.Errorf("SIGKILL left behind %s", left)
	}

	next := offer()
	during := offeredControls(t)
	if len(during) != len(cc.Names) {
		t.Errorf("it offers %s", during)
	}
	status := next.stop(os.Interrupt)
	left = offeredControls(t)
	if status != 0 || len(left) > 0 {
		t.Errorf("status %d, and left behind %s", status, left)
	}
}
