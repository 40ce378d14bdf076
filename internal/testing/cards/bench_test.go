package cards

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// card is the kind of device that the cables end in.
var card = cmp.Or(os.Getenv("WEIR_TEST_CARD"), "veth")

// bench is two hosts, cabled to the ports p1 and p2 of a third namespace. The hosts have
// the addresses of hosts 1 and 2 in package frames, and send nothing unless told to.
type bench struct {
	center *namespace.Namespace
	hosts  [2]*netlab.Host
}

func newBench(t *testing.T) *bench {
	livetest.Begin(t)
	b := &bench{center: quietNamespace(t)}
	for i := range b.hosts {
		b.hosts[i] = &netlab.Host{
			Namespace: quietNamespace(t), Port: fmt.Sprint("p", i+1),
			MAC: frames.MAC(i + 1), IPv4: netip.AddrFrom4([4]byte{198, 18, 0, byte(i + 1)}),
		}
		cable(t, i, end{b.hosts[i].Namespace, netlab.HostInterface}, end{b.center, b.hosts[i].Port})
	}
	for i, host := range b.hosts {
		livetest.Link(t, host.Namespace, netlab.HostInterface, func(link netlink.Link) error {
			address := &net.IPNet{IP: host.IPv4.AsSlice(), Mask: net.CIDRMask(24, 32)}
			return errors.Join(
				netlink.LinkSetHardwareAddr(link, host.MAC), netlink.AddrAdd(link, &netlink.Addr{IPNet: address}),
				netlink.SetPromiscOn(link)) // or a card filters out the VLANs
		})
		if card == "virtio-net" {
			// While its cable stops the sender, the default discipline would drop what waits.
			b.ends(i)[0].change(t, func(link netlink.Link) error {
				attrs := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT}
				return netlink.QdiscReplace(&netlink.GenericQdisc{QdiscAttrs: attrs, QdiscType: "pfifo"})
			})
		}
		livetest.Must(t, host.Sysctl("net.ipv4.tcp_ecn", "1"))
		b.ends(i)[1].useSeveralQueues(t)
		for _, e := range b.ends(i) {
			if card == "vmxnet3" {
				// QEMU's strips an 802.1ad tag too, and reports it as 802.1Q. It chains buffers for a jumbo frame
				// only if it was started with LRO, which an earlier test's generic XDP leaves off.
				e.ethtool(t, func(tool *ethtool.Ethtool) error {
					return tool.Change(e.name, map[string]bool{"rx-vlan-hw-parse": false, "rx-lro": true})
				})
			}
			e.change(t, netlink.LinkSetUp)
		}
	}
	b.awaitCarriers(t)
	return b
}

func quietNamespace(t *testing.T) *namespace.Namespace {
	made, err := namespace.New()
	livetest.Closing(t, made, err)
	if err := made.Sysctl("net.ipv6.conf.default.disable_ipv6", "1"); !errors.Is(err, fs.ErrNotExist) {
		livetest.Must(t, err)
	}
	return made
}

// end is an interface in a namespace.
type end struct {
	in   *namespace.Namespace
	name string
}

// ends returns the host's and the switch's end of a cable.
func (b *bench) ends(i int) [2]end {
	return [2]end{{b.hosts[i].Namespace, netlab.HostInterface}, {b.center, b.hosts[i].Port}}
}

func (e end) change(t *testing.T, change func(netlink.Link) error) {
	t.Helper()
	livetest.Link(t, e.in, e.name, change)
}

func (e end) attrs(t *testing.T) (attrs *netlink.LinkAttrs) {
	t.Helper()
	e.change(t, func(link netlink.Link) error {
		attrs = link.Attrs()
		return nil
	})
	return attrs
}

func (e end) ethtool(t *testing.T, work func(*ethtool.Ethtool) error) {
	t.Helper()
	livetest.Must(t, e.in.Do(func() error {
		tool, err := ethtool.NewEthtool()
		if err != nil {
			return err
		}
		defer tool.Close()
		return work(tool)
	}))
}

// useSeveralQueues gives a card two queues if it can have more, however few CPUs the machine has.
func (e end) useSeveralQueues(t *testing.T) {
	e.ethtool(t, func(tool *ethtool.Ethtool) error {
		channels, _ := tool.GetChannels(e.name) // a driver that does not answer has none to give
		if channels.MaxCombined <= 2 {
			return nil
		}
		channels.CombinedCount = 2
		_, err := tool.SetChannels(e.name, channels)
		return err
	})
}

func (e end) awaitCarrier(t *testing.T) {
	t.Helper()
	livetest.Eventually(t, func() error {
		if e.attrs(t).RawFlags&unix.IFF_RUNNING == 0 {
			return fmt.Errorf("%s has no carrier", e.name)
		}
		return nil
	})
}

func (b *bench) awaitCarriers(t *testing.T) {
	t.Helper()
	for i := range b.hosts {
		for _, e := range b.ends(i) {
			e.awaitCarrier(t)
		}
	}
}

func (b *bench) setMTU(t *testing.T, mtu int) {
	t.Helper()
	for i := range b.hosts {
		for _, e := range b.ends(i) {
			e.change(t, func(link netlink.Link) error { return netlink.LinkSetMTU(link, mtu) })
		}
	}
	b.awaitCarriers(t)
}

// cable joins two ends, with the nth pair of cards or else with a veth. It leaves them down.
func cable(t *testing.T, n int, a, b end) {
	if card == "veth" {
		veth := netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name = a.name
		veth.PeerName = b.name
		veth.PeerNamespace = netlink.NsFd(b.in.FD())
		livetest.Must(t, a.in.Do(func() error { return netlink.LinkAdd(veth) }))
		return
	}
	names := strings.FieldsFunc(os.Getenv("WEIR_TEST_CABLES"), func(r rune) bool { return r == ':' || r == ',' })
	if len(names) != 4 {
		t.Fatalf("WEIR_TEST_CABLES names %q, not two pairs of cards", names)
	}
	home, err := namespace.Current()
	livetest.Closing(t, home, err)
	for i, to := range []end{a, b} {
		from := end{home, names[2*n+i]}
		move(t, from, to)
		t.Cleanup(func() {
			to.change(t, func(link netlink.Link) error { return netlink.LinkSetMTU(link, 1500) })
			move(t, to, from)
		})
	}
}

// move moves an interface to another namespace and name, by way of a name that is free in both namespaces.
func move(t *testing.T, from, to end) {
	const passing = "passing"
	from.change(t, func(link netlink.Link) error {
		return errors.Join(
			netlink.LinkSetDown(link), netlink.LinkSetName(link, passing), netlink.LinkSetNsFd(link, to.in.FD()))
	})
	end{to.in, passing}.change(t, func(link netlink.Link) error { return netlink.LinkSetName(link, to.name) })
}

// addNeighbors gives each host the other's MAC address, so that neither sends ARP. A lost carrier may undo that.
func (b *bench) addNeighbors(t *testing.T) {
	for i := range b.hosts {
		other := b.hosts[1-i]
		b.ends(i)[0].change(t, func(link netlink.Link) error {
			return netlink.NeighSet(&netlink.Neigh{
				LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT,
				IP: other.IPv4.AsSlice(), HardwareAddr: other.MAC,
			})
		})
	}
}
