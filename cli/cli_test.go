package cli

import (
	"encoding/json"
	"errors"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/monitor"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/perf"
)

func TestCheck(t *testing.T) {
	file := writeFile(t, "lab.yaml", "ports: [{name: absent0, rate: 1mbps}, {name: absent1}]")
	stdout, stderr, status := weir(t, "check", file)
	var settings control.Settings
	livetest.Must(t, json.Unmarshal([]byte(stdout), &settings))
	if status != 0 || settings.Ports[0].Rate != "1mbit" || !strings.Contains(stderr, "warning: ports[0].rate") {
		t.Errorf("status %d, %s and %s", status, stdout, stderr)
	}
	fail(t, "lab.yaml: line 2: ports[0].delay", "check", writeFile(t, "lab.yaml", "ports:\n- {name: a, delay: 5}"))
	fail(t, "no such file", "check", "absent.yaml")
}

func TestMistakesGetTheirFix(t *testing.T) {
	socket := "unix:" + t.TempDir() + "/api"
	fail(t, "ip link add", "run", "absent0", "absent1", "--listen", socket)
	fail(t, "weir run eth1 eth2", "run", "--listen", socket)
	fail(t, `rate: "100" has no unit`, "run", "absent0", "absent1", "--rate", "100")
	fail(t, "named twice", "run", "absent0", "absent0")
	fail(t, "start one with `weir run`", "show", "--api", socket)
	fail(t, "needs quotes", "set", "eth1", "--qdisc", "dctcp", "k", "20", "--api", socket)
	fail(t, "weir set --help", "set", "--speed", "1")
}

func asNobody(p *process, capabilities ...uintptr) *process {
	nobody := &syscall.Credential{Uid: 65534, Gid: 65534}
	p.SysProcAttr = &syscall.SysProcAttr{Credential: nobody, AmbientCaps: capabilities}
	return p
}

func TestTooFewPrivileges(t *testing.T) {
	star := livetest.Star(t, 2)
	args := []string{"run", "p1", "p2", "--rate", "1mbit", "--listen", "unix:@weir"}
	p := asNobody(newProcess(t, args...))
	livetest.Must(t, star.Switch.Do(p.Start))
	p.await("too few privileges.*sudo")
	if p.Wait() == nil {
		t.Error("it ran")
	}
	p = asNobody(newProcess(t, args...), unix.CAP_NET_RAW)
	livetest.Must(t, star.Switch.Do(p.Start))
	p.await(`(?s)"p1": driver packet, as XDP is unavailable: too few privileges \(no CAP_NET_ADMIN.*forwarding`)
	p.stop(syscall.SIGKILL)
	wantReleased(t, star)
}

// startSwitch runs weir on a star, and points this process's commands at it.
func startSwitch(t *testing.T, star *netlab.Star, args ...string) *process {
	api := "unix:" + t.TempDir() + "/api"
	t.Setenv("WEIR_API", api)
	p := newProcess(t, append([]string{"run", "--listen", api}, args...)...)
	livetest.Must(t, star.Switch.Do(p.Start))
	p.await("forwarding")
	return p
}

func wantReleased(t *testing.T, star *netlab.Star) {
	t.Helper()
	livetest.Must(t, star.Switch.Do(func() error {
		links, err := netlink.LinkList()
		for _, link := range links {
			a := link.Attrs()
			if a.Xdp.Attached || a.Promisc != 0 {
				t.Errorf("%s is left with XDP %+v and promiscuity %d", a.Name, a.Xdp, a.Promisc)
			}
		}
		return err
	}))
}

func TestRunSetShow(t *testing.T) {
	star := livetest.Star(t, 2)
	file := writeFile(t, "lab.yaml", "ports: [{name: p1, rate: 1mbit, delay: 1ms}]")
	p := startSwitch(t, star, "p2", "--config", file, "--rate", "50mbit")
	flow, err := traffic.StartBulk(t.Context(), star.Hosts[0], star.Hosts[1], star.Hosts[1].IPv4, "cubic")
	livetest.Closing(t, flow, err)

	out := succeed(t, "set", "p2", "--qdisc", "dctcp k 7", "--delay", "2ms")
	if !strings.Contains(out, "dctcp k 7p") {
		t.Errorf("set printed %q", out)
	}
	succeed(t, "set", "--buffer-size", "1MiB")
	fail(t, "rate:", "set", "p2", "--delay", "9ms", "--rate", "fast")
	fail(t, `did you mean "p1"`, "set", "pp1", "--delay", "9ms")

	text := succeed(t, "show")
	for _, want := range []string{
		"buffer 1MiB", "rate 50mbit, overhead 24 B, delay 1ms", "rate 50mbit, overhead 24 B, delay 2ms", "dctcp k 7p",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	var v monitor.View
	livetest.Must(t, json.Unmarshal([]byte(succeed(t, "show", "--json")), &v))
	if v.Ports[1].TxPackets == 0 || v.Ports[1].Driver != "xdp" || v.Config.Ports[1].Delay != "2ms" {
		t.Errorf("%+v", v)
	}

	p.stop(syscall.SIGKILL)
	wantReleased(t, star)
	status := startSwitch(t, star, "p1", "p2").stop(syscall.SIGTERM)
	if status != 0 {
		t.Errorf("status %d after SIGTERM", status)
	}
	wantReleased(t, star)
}

func TestDemo(t *testing.T) {
	livetest.Begin(t)
	checkDemo(t, "xdp native", succeed(t, "demo"))
}

func TestDemoWithoutRoot(t *testing.T) {
	livetest.Begin(t)
	var table strings.Builder
	p := asNobody(newProcess(t, "demo"))
	p.Stdout = &table
	if err := p.Run(); err != nil && strings.Contains(p.stderr.String(), "does not let ordinary users") {
		livetest.Skip(t, errors.New(p.stderr.String()))
	} else if err != nil {
		t.Fatalf("%v: %s", err, &p.stderr)
	}
	checkDemo(t, "packet", table.String())

	// Imitate a system whose user namespaces grant no capabilities.
	p = asNobody(newProcess(t, "demo"))
	p.Env = append(p.Env, insideVariable+"=1")
	empty, err := namespace.New()
	livetest.Must(t, livetest.Closing(t, empty, err).Do(p.Start))
	p.await("does not let ordinary users.*sudo")
}

func checkDemo(t *testing.T, driver, table string) {
	row := func(qdisc string) (queue, marks int) {
		pattern := regexp.MustCompile(`(?m)^` + qdisc + ` .* Mbit/s +(\d+) packets .* (\d+) +\d+$`)
		match := pattern.FindStringSubmatch(table)
		if match == nil {
			t.Fatalf("no row for %s in\n%s", qdisc, table)
		}
		queue, _ = strconv.Atoi(match[1])
		marks, _ = strconv.Atoi(match[2])
		return queue, marks
	}
	fifoQueue, fifoMarks := row("fifo")
	queue, marks := row("dctcp")
	if !strings.Contains(table, "driver "+driver) || fifoMarks != 0 || marks == 0 || queue >= fifoQueue {
		t.Errorf("marking did not shorten the queue:\n%s", table)
	}
}

func TestInterruptedDemoLeavesNothing(t *testing.T) {
	star := livetest.Star(t, 0) // stands in for the user's machine
	livetest.Must(t, star.Switch.Do(func() error {
		return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
	}))
	named, _ := os.ReadDir("/run/netns")
	p := newProcess(t, "demo")
	livetest.Must(t, star.Switch.Do(p.Start))
	p.await(`\[1/`)
	status := p.stop(os.Interrupt)
	if status != 130 {
		t.Errorf("status %d: %s", status, &p.stderr)
	}
	livetest.Must(t, star.Switch.Do(func() error {
		links, err := netlink.LinkList()
		after, _ := os.ReadDir("/run/netns")
		if len(links) != 1 || len(after) != len(named) {
			t.Errorf("left behind: links %v, namespaces %v", links, after)
		}
		return err
	}))
}

func TestBench(t *testing.T) {
	livetest.Begin(t)
	t.Setenv("PATH", "") // so that testpmd is absent
	var r perf.Report
	report := succeed(t, "bench", "--quick", "--json", "--sizes", "mix", "--line-rate", "10mbit")
	livetest.Must(t, json.Unmarshal([]byte(report), &r))
	complete := len(r.Throughput) == 5 && len(r.TCP) == 5 && len(r.Timing) == 2*4 && r.Scraped != nil
	if !complete || !strings.Contains(r.Contenders[3].Absent, "not installed") {
		t.Fatalf("%+v", r)
	}
	for _, row := range r.Throughput {
		if row.Peak.Mpps.Min <= 0 || (row.Peak.WeirRatio == nil) != (row.Contender == "weir") ||
			(row.Peak.XDPRatio == nil) != (row.Contender == "weir-xdp") || row.CPU <= 0 {
			t.Errorf("%+v", row)
		}
	}
	if r.Delay.Least < 0 || r.Delay.Error.P50 == 0 {
		t.Errorf("frames came early, or not at all: %+v", r.Delay)
	}
	var table strings.Builder
	livetest.Must(t, r.Print(&table))
	if !strings.Contains(table.String(), "testpmd   ABSENT") {
		t.Error(table.String())
	}
}

func TestBenchFindsTestPMD(t *testing.T) {
	livetest.Begin(t)
	if _, err := exec.LookPath("dpdk-testpmd"); err != nil {
		livetest.Skip(t, err)
	}
	table := succeed(t, "bench", "--quick", "--only", "throughput,tcp", "--sizes", "64", "--peers", "testpmd")
	if len(regexp.MustCompile(`(?m)^(64 +)?testpmd +\d`).FindAllString(table, -1)) != 3 {
		t.Error(table)
	}
}

func TestBenchOnACable(t *testing.T) {
	star := livetest.Star(t, 0)
	livetest.Must(t, star.Switch.Do(func() error {
		cable := netlink.NewVeth(netlink.LinkAttrs{Name: "out", Flags: net.FlagUp})
		cable.PeerName = "in"
		peer := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "in"}}
		return errors.Join(netlink.LinkAdd(cable), netlink.LinkSetUp(peer))
	}))
	p := newProcess(t, "bench", "--quick", "--tx", "out", "--rx", "in", "--sizes", "128", "--line-rate", "100mbit")
	var table strings.Builder
	p.Stdout = &table
	err := star.Switch.Do(p.Run)
	if err != nil || !regexp.MustCompile(`128 +cabled +0\.\d+`).MatchString(table.String()) {
		t.Errorf("%v: %s%s", err, &table, &p.stderr)
	}
	wantReleased(t, star)
	fail(t, "two interfaces", "bench", "--tx", "out")
	fail(t, "not a frame size", "bench", "--sizes", "60")
}
