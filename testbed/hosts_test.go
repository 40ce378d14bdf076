package testbed_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

var drivers = map[string]keys{
	"native":  {"xdp_mode": "native"},
	"generic": {"xdp_mode": "generic"},
	"packet":  {"driver": "packet"},
}

func eachDriver(t *testing.T, test func(t *testing.T, driver keys)) {
	for name, driver := range drivers {
		t.Run(name, func(t *testing.T) { test(t, driver) })
	}
}

// forMTU returns the driver, unless this kernel has no XDP for such frames.
// Then asking for XDP must fail with that reason, and the switch is left to choose.
func forMTU(t *testing.T, star *netlab.Star, mtu int, driver keys) keys {
	if mtu <= 1500 || system.KernelAtLeast(6, 6) || driver["xdp_mode"] == "" {
		return driver
	}
	_, err := live.StartSwitch(t.Context(), star, driver)
	if err == nil || !strings.Contains(err.Error(), "needs Linux 6.6") {
		t.Fatalf("asking for XDP: %v", err)
	}
	return nil
}

// wantWireSized runs TCP from host 0, and checks that the queue saw full packets of the MTU and none longer.
func (l lab) wantWireSized(address netip.Addr, mtu int) {
	l.t.Run("TCP to "+address.String(), func(t *testing.T) {
		l.t = t
		waitForBytes(t, l.bulk(0, 1, address), 3e6)
		flows, err := l.API.Flows(t.Context(), l.hosts[1].Port, 10)
		livetest.Must(t, err)
		for _, f := range flows {
			mean := int(f.Bytes / f.Packets)
			if strings.HasPrefix(f.Flow, "tcp") && (mean > mtu+14 || mean < mtu*3/4) {
				t.Errorf("%+v", f)
			}
		}
		drops := l.stats().Ports[1].Drops
		if drops["mtu"]+drops["tx_device"] != 0 {
			t.Errorf("drops %v", drops)
		}
	})
}

const datagramSize = 1001

var datagrams = bytes.Repeat([]byte("0123456789abcdefg"), 560)

// sendDatagrams sends ten datagrams in one call, for the device to cut, and returns the socket that they are for.
func (l lab) sendDatagrams(address netip.Addr) (to *net.UDPConn) {
	var from *net.UDPConn
	livetest.Must(l.t, l.hosts[1].Do(func() (err error) {
		to, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
		return err
	}))
	livetest.Closing(l.t, to, nil)
	livetest.Must(l.t, l.hosts[0].Do(func() (err error) {
		from, err = net.DialUDP("udp", nil, to.LocalAddr().(*net.UDPAddr))
		return err
	}))
	defer from.Close()
	raw, err := from.SyscallConn()
	livetest.Must(l.t, err)
	enableGSO := func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, datagramSize) }
	livetest.Must(l.t, raw.Control(enableGSO))
	_, writeErr := from.Write(datagrams)
	livetest.Must(l.t, errors.Join(err, writeErr, to.SetDeadline(time.Now().Add(livetest.Patience))))
	return to
}

func (l lab) wantDatagrams(address netip.Addr) {
	to := l.sendDatagrams(address)
	for want := range slices.Chunk(datagrams, datagramSize) {
		got := make([]byte, len(datagrams))
		if n, err := to.Read(got); err != nil || !bytes.Equal(got[:n], want) {
			l.t.Fatalf("UDP to %v: %d bytes, %v", address, n, err)
		}
	}
}

func TestHostsWithTheirOffloadsOn(t *testing.T) {
	for _, mtu := range []int{1500, 9000} {
		t.Run(fmt.Sprint("MTU ", mtu), func(t *testing.T) {
			eachDriver(t, func(t *testing.T, driver keys) {
				star := livetest.Star(t, 2, func(v *netlink.Veth) { v.MTU = mtu })
				l := startLab(t, star, forMTU(t, star, mtu, driver))
				for _, address := range []netip.Addr{l.hosts[1].IPv4, l.hosts[1].IPv6} {
					l.wantWireSized(address, mtu)
					l.wantDatagrams(address)
					waitForTrips(t, l.probe(0, 1, address, mtu-49), 1)
				}
			})
		})
	}
}

// Behind a macvlan there is no peer to turn segmentation off at.
func starBehindMacvlan(t *testing.T) *netlab.Star {
	star := livetest.Star(t, 2)
	livetest.Link(t, star.Switch, "p1", func(below netlink.Link) error {
		attrs := netlink.LinkAttrs{Name: "above", ParentIndex: below.Attrs().Index, Flags: net.FlagUp}
		return netlink.LinkAdd(&netlink.Macvlan{LinkAttrs: attrs, Mode: netlink.MACVLAN_MODE_PASSTHRU})
	})
	star.Hosts[0].Port = "above"
	return star
}

func TestLongSegmentsFromAnyVirtualDeviceAreCut(t *testing.T) {
	l := startLab(t, starBehindMacvlan(t), nil)
	if system.KernelAtLeast(6, 6) {
		l.log.Await(t, `"above": driver xdp, generic mode, copying, as its driver has no native XDP`)
	} else {
		l.log.Await(t, `"above": driver packet, as .* before Linux 6.6, generic mode drops the long segments`)
	}
	l.wantWireSized(l.hosts[1].IPv4, 1500)
	l.wantWireSized(l.hosts[1].IPv6, 1500)
}

// Whether a kernel cannot describe the segment or hand it over whole, it is no sign of overload, and the port goes on.
func TestALongUDPSegmentIsCarriedOrDroppedAsTooLong(t *testing.T) {
	for name, driver := range map[string]keys{"generic": drivers["generic"], "packet": drivers["packet"]} {
		t.Run(name, func(t *testing.T) {
			l := startLab(t, starBehindMacvlan(t), driver)
			waitForTrips(t, l.probe(0, 1, l.hosts[1].IPv4, 100), 1)
			if name == "packet" && system.KernelAtLeast(6, 2) {
				l.wantDatagrams(l.hosts[1].IPv4)
				return
			}
			l.sendDatagrams(l.hosts[1].IPv4)
			l.log.Await(t, "dropped 1 frames that were too long")
			waitForTrips(t, l.probe(0, 1, l.hosts[1].IPv4, 100), 1)
			drops := l.stats().Ports[0].Drops
			if drops["rx_ring"] != 0 {
				t.Errorf("drops %v", drops)
			}
		})
	}
}

func TestAWrongChecksumStaysWrong(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver keys) {
		star := livetest.Star(t, 2, func(v *netlink.Veth) { v.MTU = 9000 })
		l := startLab(t, star, forMTU(t, star, 9000, driver))
		from := livetest.NewTap(t, l.hosts[0])
		to := livetest.NewTap(t, l.hosts[1])
		for variant := range 8 {
			length := 200 + variant/4*8000
			frame := frames.Spec{From: 101, To: 102, TCP: variant&1 != 0, IPv6: variant&2 != 0, Length: length}.Bytes()
			frame[len(frame)-1]++
			from.Send(frame)
			if !bytes.Equal(to.Next(), frame) {
				t.Errorf("variant %d was changed", variant)
			}
		}
	})
}

// A bridge in the host takes the tag off, and leaves it to the veth to put on.
func TestVLANTagsSurviveOffloading(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver keys) {
		l := newLab(t, 2, driver)
		bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0", Flags: net.FlagUp}}
		side := netlink.NewVeth(netlink.LinkAttrs{Name: "in", Flags: net.FlagUp})
		side.PeerName = "out"
		addLinks := func() error { return errors.Join(netlink.LinkAdd(bridge), netlink.LinkAdd(side)) }
		livetest.Must(t, l.hosts[0].Do(addLinks))
		for _, name := range []string{"out", netlab.HostInterface} {
			livetest.Link(t, l.hosts[0].Namespace, name, func(link netlink.Link) error {
				return errors.Join(netlink.LinkSetMaster(link, bridge), netlink.LinkSetUp(link))
			})
		}
		livetest.Eventually(t, func() (err error) {
			livetest.Link(t, l.hosts[0].Namespace, "br0", func(netlink.Link) error {
				ports, _ := netlink.LinkList()
				isDown := func(p netlink.Link) bool { return p.Attrs().Flags&net.FlagRunning == 0 }
				if slices.ContainsFunc(ports[1:], isDown) {
					err = errors.New("the bridge does not forward yet")
				}
				return nil
			})
			return err
		})
		from := livetest.NewTapOn(t, l.hosts[0], "in")
		to := livetest.NewTap(t, l.hosts[1])
		for _, vlans := range [][]uint16{{5}, {5, 6}} {
			frame := frames.Spec{From: 101, To: 102, VLANs: vlans, Length: 1400}.Bytes()
			from.Send(frame)
			got := to.Next()
			for !bytes.Equal(got[:12], frame[:12]) { // the bridge's own IGMP
				got = to.Next()
			}
			if !bytes.Equal(got, frame) {
				t.Errorf("VLANs %v arrived as %.24x", vlans, got)
			}
		}
	})
}

func TestAFrameTooLongForItsWayOut(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver keys) {
		star := livetest.Star(t, 2, func(v *netlink.Veth) { v.MTU = map[string]int{"p1": 9000, "p2": 1500}[v.Name] })
		l := startLab(t, star, forMTU(t, star, 9000, driver))
		from := livetest.NewTap(t, l.hosts[0])
		to := livetest.NewTap(t, l.hosts[1])
		for n := range uint64(3) {
			from.Send(frames.Spec{From: 101, To: 102, Length: 5000}.Bytes())
			from.Send(frames.Spec{From: 101, To: 102, Length: 1514}.Bytes())
			if len(to.Next()) != 1514 || l.stats().Ports[1].Drops["mtu"] != n+1 {
				t.Errorf("drops %v", l.stats().Ports[1].Drops)
			}
		}
		if strings.Count(l.log.String(), "too long for its MTU") != 1 {
			t.Error("not one warning")
		}
	})
}

func TestChangedSettingsAreLoggedAndRestored(t *testing.T) {
	star := livetest.Star(t, 2)
	features := func() (on map[string]bool) {
		livetest.Must(t, star.Hosts[0].Do(func() error {
			tool, err := ethtool.NewEthtool()
			if err == nil {
				defer tool.Close()
				on, err = tool.Features(netlab.HostInterface)
			}
			return err
		}))
		return on
	}
	before := features()
	var log *livetest.Log
	t.Run("running", func(t *testing.T) {
		log = startLab(t, star, drivers["generic"]).log
		log.Await(t, `"p1": turned tx-vlan-hw-insert.*tx-tcp-segmentation.* off`)
		if features()["tx-tcp-segmentation"] {
			t.Error("the log is not true")
		}
	})
	log.Await(t, `"p1": turned tx-vlan-hw-insert.* back on`)
	if !maps.Equal(features(), before) {
		t.Errorf("now %v, before %v", features(), before)
	}
}

func TestAnInterfaceUnderTheDefaultRouteIsRefused(t *testing.T) {
	star := livetest.Star(t, 2)
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0", Flags: net.FlagUp}}
	livetest.Link(t, star.Switch, "p2", func(port netlink.Link) error {
		everywhere := &net.IPNet{IP: net.IPv4zero, Mask: net.CIDRMask(0, 32)}
		return errors.Join(netlink.LinkAdd(bridge), netlink.LinkSetMaster(port, bridge),
			netlink.RouteAdd(&netlink.Route{LinkIndex: bridge.Index, Dst: everywhere, Scope: netlink.SCOPE_LINK}))
	})
	_, err := live.StartSwitch(t.Context(), star, nil)
	if err == nil || !strings.Contains(err.Error(), `"p2" carries this machine's default route`) {
		t.Errorf("got %v", err)
	}
}

func TestBigTCP(t *testing.T) {
	l := newLab(t, 2, drivers["packet"])
	livetest.Link(t, l.hosts[0].Namespace, netlab.HostInterface, func(link netlink.Link) error {
		return errors.Join(netlink.LinkSetGSOMaxSize(link, 185000), netlink.LinkSetGSOIPv4MaxSize(link, 185000))
	})
	for _, address := range []netip.Addr{l.hosts[1].IPv4, l.hosts[1].IPv6} {
		waitForBytes(t, l.bulk(0, 1, address), 100e6)
	}
	drops := l.stats().Ports[1].Drops
	if drops["mtu"]+drops["tx_device"] != 0 {
		t.Errorf("drops %v", drops)
	}
}
