package netdev

import (
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Master is the bridge or bond that the interface is part of, or "".
func (d Interface) Master() string {
	index := d.link.Attrs().MasterIndex
	if index != 0 {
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
			a := link.Attrs()
			above := 0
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
			prefix, _ := r.Dst.Mask.Size()
			if prefix != 0 {
				return false
			}
		}
		return slices.Contains(stack, r.LinkIndex) ||
			slices.ContainsFunc(r.MultiPath, func(hop *netlink.NexthopInfo) bool { return slices.Contains(stack, hop.LinkIndex) })
	}), ignoreInterrupted(err)
}
