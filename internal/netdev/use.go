package netdev

import (
	"encoding/binary"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Master is the bridge or bond that the interface is part of, or "".
func (d Interface) Master() string {
	if index := d.link.Attrs().MasterIndex; index != 0 {
		if master, err := netlink.LinkByIndex(index); err == nil {
			return master.Attrs().Name
		}
	}
	return ""
}

// Addresses lists the machine's own addresses on it, apart from link-local IPv6 ones.
func (d Interface) Addresses() (own []string, err error) {
	addresses, err := netlink.AddrList(d.link, netlink.FAMILY_ALL)
	for _, a := range addresses {
		if a.IP.To4() != nil || !a.IP.IsLinkLocalUnicast() {
			own = append(own, a.IPNet.String())
		}
	}
	return own, ignoreInterrupted(err)
}

// CarriesDefaultRoute reports whether a default route leads through the
// interface, or through a bridge, bond or VLAN on top of it.
func (d Interface) CarriesDefaultRoute() (bool, error) {
	links, err := netlink.LinkList()
	if err := ignoreInterrupted(err); err != nil {
		return false, err
	}
	stack := []int{d.Index}
	for i := 0; i < len(stack); i++ {
		for _, link := range links {
			a, above := link.Attrs(), 0
			if a.Index == stack[i] {
				above = a.MasterIndex
			} else if a.ParentIndex == stack[i] && a.NetNsID < 0 && link.Type() != "veth" {
				above = a.Index
			}
			if above != 0 && !slices.Contains(stack, above) {
				stack = append(stack, above)
			}
		}
	}
	routes, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	return slices.ContainsFunc(routes, func(r netlink.Route) bool {
		if r.Dst != nil {
			if prefix, _ := r.Dst.Mask.Size(); prefix != 0 {
				return false
			}
		}
		return slices.Contains(stack, r.LinkIndex) ||
			slices.ContainsFunc(r.MultiPath, func(hop *netlink.NexthopInfo) bool { return slices.Contains(stack, hop.LinkIndex) })
	}), ignoreInterrupted(err)
}

// XDPSupport is what a driver says that it can do.
type XDPSupport struct{ Native, ZeroCopy, MultiBuffer bool }

// XDPSupport asks the driver without touching the device. Known is false before Linux 6.3.
func (d Interface) XDPSupport() (support XDPSupport, known bool) {
	// From linux/netdev.h.
	const (
		devGet, ifindex, xdpFeatures  = 1, 1, 3
		redirect, zeroCopy, rxScatter = 1 << 1, 1 << 3, 1 << 5
	)
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return support, false
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData(append([]byte{devGet, 1, 0, 0}, nl.NewRtAttr(ifindex, nl.Uint32Attr(uint32(d.Index))).Serialize()...))
	replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(replies) == 0 {
		return support, false
	}
	attributes, _ := nl.ParseRouteAttr(replies[0][nl.SizeofGenlmsg:]) // none, if malformed
	for _, a := range attributes {
		if a.Attr.Type == xdpFeatures && len(a.Value) == 8 {
			features := binary.NativeEndian.Uint64(a.Value)
			return XDPSupport{features&redirect != 0, features&zeroCopy != 0, features&rxScatter != 0}, true
		}
	}
	return support, false
}
