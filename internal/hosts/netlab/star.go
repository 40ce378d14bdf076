// Package netlab builds hosts in unnamed network namespaces, and connects them
// to a switch with veth pairs. It uses netlink, and runs no other program.
package netlab

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/system"
)

// HostInterface is the name of every host's own end of its veth pair.
const HostInterface = "eth0"

// Host is a namespace with one interface, left with the kernel's defaults.
type Host struct {
	*namespace.Namespace
	// Port is the name of the other end of its veth pair, in the switch's namespace.
	Port       string
	MAC        net.HardwareAddr
	IPv4, IPv6 netip.Addr
}

// Star is a set of hosts, each connected by a veth pair to a namespace in which a switch can run.
type Star struct {
	Switch *namespace.Namespace
	Hosts  []*Host
}

// NewStar makes up to 250 hosts. Each option may change a veth pair before it is created.
func NewStar(hosts int, options ...func(*netlink.Veth)) (*Star, error) {
	if err := system.CheckPrivilege(system.Lab...); err != nil {
		return nil, err
	}
	center, err := namespace.New()
	if err != nil {
		return nil, err
	}
	s := &Star{Switch: center}
	// The switch's own stack would otherwise solicit routers through its ports.
	err = center.Sysctl("net.ipv6.conf.default.disable_ipv6", "1")
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // A kernel without IPv6 has no such setting.
		return nil, errors.Join(err, s.Close())
	}
	for i := range hosts {
		if _, err := s.AddHost(fmt.Sprint("p", i+1), options...); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	return s, nil
}

// AddHost makes a host behind a port of the given name.
func (s *Star) AddHost(port string, options ...func(*netlink.Veth)) (*Host, error) {
	home, err := namespace.New()
	if err != nil {
		return nil, err
	}
	n := byte(len(s.Hosts) + 1)
	h := &Host{
		Namespace: home,
		Port:      port,
		MAC:       net.HardwareAddr{2, 0, 0, 0, 0, n},
		// 198.18.0.0/15 and 2001:2::/48 are reserved for benchmarks.
		IPv4: netip.AddrFrom4([4]byte{198, 18, 0, n}),
		IPv6: netip.AddrFrom16([16]byte{0x20, 1, 0, 2, 15: n}),
	}
	s.Hosts = append(s.Hosts, h)
	return h, s.Plug(h, options...)
}

// Cable creates a veth pair with both ends in the switch's namespace, to connect two switches there.
func (s *Star) Cable(a, b string) error {
	return s.Switch.Do(func() error {
		cable := netlink.NewVeth(netlink.NewLinkAttrs())
		cable.Name = a
		cable.PeerName = b
		cable.Flags = net.FlagUp
		if err := netlink.LinkAdd(cable); err != nil {
			return fmt.Errorf("make the veth %s: %w", a, err)
		}
		return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: b}})
	})
}

// Announce broadcasts a frame from an interface, so that switches learn where it is.
func Announce(in *namespace.Namespace, device string) error {
	return in.Do(func() error {
		iface, err := net.InterfaceByName(device)
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		const minPayload = 46
		broadcast := []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
		experimentalEtherType := []byte{0x88, 0xb5}
		frame := slices.Concat(broadcast, iface.HardwareAddr, experimentalEtherType, make([]byte, minPayload))
		err = unix.Sendto(fd, frame, 0, &unix.SockaddrLinklayer{Ifindex: iface.Index})
		go unix.Close(fd) //nolint:errcheck // closing a packet socket takes an RCU grace period
		return err
	})
}

// Plug creates a host's veth pair and configures its interface. It can be called again after the pair was deleted.
func (s *Star) Plug(h *Host, options ...func(*netlink.Veth)) error {
	cable := netlink.NewVeth(netlink.NewLinkAttrs())
	cable.Name = h.Port
	cable.Flags = net.FlagUp
	cable.PeerName = HostInterface
	cable.PeerHardwareAddr = h.MAC
	cable.PeerNamespace = netlink.NsFd(h.FD())
	for _, option := range options {
		option(cable)
	}
	if err := s.Switch.Do(func() error { return netlink.LinkAdd(cable) }); err != nil {
		return fmt.Errorf("make the veth %s: %w", h.Port, err)
	}
	if err := h.Do(h.configure); err != nil {
		return fmt.Errorf("set up the host at %s: %w", h.Port, err)
	}
	return nil
}

func (h *Host) configure() error {
	link, err := netlink.LinkByName(HostInterface)
	if err != nil {
		return err
	}
	if err := netlink.LinkSetUp(link); err != nil {
		return err
	}
	v4 := &net.IPNet{IP: h.IPv4.AsSlice(), Mask: net.CIDRMask(24, 32)}
	if err := netlink.AddrAdd(link, &netlink.Addr{IPNet: v4}); err != nil {
		return err
	}
	v6 := &net.IPNet{IP: h.IPv6.AsSlice(), Mask: net.CIDRMask(64, 128)}
	if netlink.AddrAdd(link, &netlink.Addr{IPNet: v6, Flags: unix.IFA_F_NODAD}) != nil {
		h.IPv6 = netip.Addr{} // A machine without IPv6 can still run everything else.
	}
	return nil
}

// Close releases every namespace.
func (s *Star) Close() error {
	err := s.Switch.Close()
	for _, h := range s.Hosts {
		err = errors.Join(err, h.Close())
	}
	return err
}
