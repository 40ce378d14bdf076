package cli

import (
	"encoding/json"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/doctor"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestHangupReloads(t *testing.T) {
	file := writeFile(t, "lab.yaml", "ports: [{name: p1, rate: 1mbit}, {name: p2}]")
	p := startSwitch(t, livetest.Star(t, 2), "--config", file, "--delay", "3ms")
	for _, c := range [][2]string{
		{"ports: [{name: p2}, {name: p1, rate: 2mbit}]", "reloaded"},
		{"ports: [{name: p1, rate: 3mbit}, {name: p2, rate: fast}]", "nothing has changed: .*line 1: ports.1..rate"},
		{"ports: [{name: p1, rate: 4mbit}, {name: p3}]", "nothing has changed: ports: must list p1, p2"},
	} {
		livetest.Must(t, errors.Join(os.WriteFile(file, []byte(c[0]), 0o600), p.Process.Signal(syscall.SIGHUP)))
		p.await(c[1])
		if !strings.Contains(succeed(t, "show"), "rate 2mbit, overhead 24 B, delay 3ms") {
			t.Errorf("after %s:\n%s", c[0], succeed(t, "show"))
		}
	}
	out := succeed(t, "set", "p1", "--trace", writeFile(t, "trace", "1\n2\n9\n"), "--jitter", "1ms", "--reorder")
	if !strings.Contains(out,
		"a trace of 3 packets in 9 ms, overhead 24 B, delay 3ms, jitter 1ms uniform, reordering") {
		t.Error(out)
	}
}

func TestAPausedSwitchSkipsTheTimeAndSaysSo(t *testing.T) {
	star := livetest.Star(t, 2)
	p := startSwitch(t, star, "p1", "p2", "--rate", "100kbit")
	from := livetest.NewTap(t, star.Hosts[0])
	to := livetest.NewTap(t, star.Hosts[1])
	for range 900 { // two minutes of the link
		from.Send(frames.Spec{From: 101, To: 102, Length: 1514}.Bytes())
	}
	to.Next()
	livetest.Must(t, p.Process.Signal(syscall.SIGSTOP))
	time.Sleep(time.Second)
	livetest.Must(t, p.Process.Signal(syscall.SIGCONT))
	p.await("the forwarding thread stalled")
	if !strings.Contains(succeed(t, "show"), `WARNING: port "p2" sent nothing while the forwarding thread stalled`) {
		t.Error(succeed(t, "show"))
	}
}

func TestDoctor(t *testing.T) {
	star := livetest.Star(t, 4)
	startSwitch(t, star, "p3", "p4")
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}}
	livetest.Link(t, star.Switch, "p1", func(link netlink.Link) error {
		address := &netlink.Addr{IPNet: &net.IPNet{IP: net.IP{198, 19, 0, 1}, Mask: net.CIDRMask(24, 32)}}
		return errors.Join(netlink.AddrAdd(link, address), netlink.RouteAdd(&netlink.Route{Gw: net.IP{198, 19, 0, 2}}))
	})
	livetest.Link(t, star.Switch, "p2", func(link netlink.Link) error {
		return errors.Join(
			netlink.LinkAdd(bridge),
			netlink.LinkSetMaster(link, bridge),
			netlink.LinkSetMTU(link, 1400),
			netlink.LinkSetDown(link),
		)
	})
	examine := func(p *process, want ...string) {
		var out strings.Builder
		var findings []doctor.Finding
		p.Stdout = &out
		err := star.Switch.Do(p.Run)
		livetest.Must(t, json.Unmarshal([]byte(out.String()), &findings))
		var got []string
		for _, f := range findings {
			if f.Status != doctor.OK {
				got = append(got, strings.TrimSpace(f.Subject+" "+f.Check+" "+string(f.Status)))
			}
		}
		wantFailure := strings.Contains(strings.Join(want, ""), "fail")
		if !slices.Equal(got, want) || (err != nil) != wantFailure {
			t.Errorf("%v: got %q, want %q: %v", p.Args, got, want, err)
		}
	}
	examine(newProcess(t, "doctor", "--json", "p1", "p2", "p3", "p9"),
		"p9 interface fail", "p1 use fail", "p1 use warn",
		"p2 link warn", "p2 mtu warn", "p2 use warn", "p3 use fail")
	examine(newProcess(t, "doctor", "--json", "br0"), "br0 link warn", "br0 driver mode warn")
	examine(asNobody(newProcess(t, "doctor", "--json", "br0")),
		"privileges fail", "kernel warn", "locked memory warn", "br0 link warn", "br0 driver mode warn")

	startSwitch(t, star, "p1", "p2", "--force").await(`(?s)"p2" is part of "br0".*"p2": its interface is down`)
}
