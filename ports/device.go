package ports

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/suggest"
	"github.com/weir-switch/weir/packet"
)

// Device is a network interface, as [FindDevice] found it.
type Device struct {
	Name string
	Up   bool
	// Virtual is set unless it is a network card.
	Virtual bool

	index, mtu, queues int
	driver             string
}

// FindDevice looks up an Ethernet interface in the calling thread's network
// namespace. It needs no privileges.
func FindDevice(name string) (Device, error) {
	link, err := findLink(name)
	if err != nil {
		return Device{}, err
	}
	attrs := link.Attrs()
	if attrs.EncapType != "ether" {
		return Device{}, fmt.Errorf("interface %q is not Ethernet but %s: give weir a network card or a veth", name, attrs.EncapType)
	}
	d := Device{Name: name, Up: attrs.Flags&net.FlagUp != 0, index: attrs.Index, mtu: attrs.MTU, queues: 1}

	tool, err := ethtool.NewEthtool()
	if err != nil {
		return Device{}, fmt.Errorf("interface %q: %w", name, err)
	}
	defer tool.Close()
	// A driver need answer neither question.
	d.driver, _ = tool.DriverName(name)
	if channels, err := tool.GetChannels(name); err == nil {
		d.queues = max(1, int(channels.RxCount+channels.CombinedCount))
	}
	d.Virtual = link.Type() != "device" || d.driver == "virtio_net"
	return d, nil
}

func findLink(name string) (netlink.Link, error) {
	links, err := netlink.LinkList()
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("list the interfaces: %w", err)
	}
	var names []string
	for _, link := range links {
		if link.Attrs().Name == name {
			return link, nil
		}
		names = append(names, link.Attrs().Name)
	}
	return nil, fmt.Errorf("%w; name one that exists, or make a pair with `ip link add NAME type veth peer name PEER`",
		suggest.Unknown("interface", name, names))
}

// maxFrame allows for one VLAN tag, as the kernel does.
func (d Device) maxFrame() int { return d.mtu + packet.EthernetHeader + 4 }

// holdPromiscuous makes the device accept frames for every address until the
// result is closed. The kernel undoes it even if the process is killed.
func (d Device) holdPromiscuous() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0) // protocol 0 receives nothing
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	holder := os.NewFile(uintptr(fd), d.Name)
	membership := unix.PacketMreq{Ifindex: int32(d.index), Type: unix.PACKET_MR_PROMISC}
	if err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &membership); err != nil {
		return nil, errors.Join(fmt.Errorf("enter promiscuous mode: %w", err), holder.Close())
	}
	return holder, nil
}
