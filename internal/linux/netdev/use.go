package netdev

import (
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Master is the bridge or bond that the interface is part of, or "".
func (d Interface) Master() string {
	index := d.link.Attrs().MasterIndex
	if index == 0 {
		return ""
	}
	master, err := netlink.LinkByIndex(index)
	if err != nil {
		return ""
	}
	return master.Attrs().Name
}

// Addresses lists the machine's own addresses on the interface, apart from link-local IPv6 ones.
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
	stack := stackedOn(d.Index, links)
	allTables := &netlink.Route{Table: unix.RT_TABLE_UNSPEC}
	routes, err := netlink.RouteListFiltered(netlink.FAMILY_ALL, allTables, netlink.RT_FILTER_TABLE)
	carries := slices.ContainsFunc(routes, func(r netlink.Route) bool { return isDefault(r) && leadsThrough(r, stack) })
	return carries, ignoreInterrupted(err)
}

// stackedOn returns an interface's index, and the indexes of all bridges, bonds and VLANs on top of the interface.
func stackedOn(index int, links []netlink.Link) []int {
	stack := []int{index}
	for i := 0; i < len(stack); i++ { // the stack grows during the loop
		for _, link := range links {
			attrs := link.Attrs()
			// A veth's parent is its peer, and a parent in another namespace has an index of that namespace.
			isChild := attrs.ParentIndex == stack[i] && attrs.NetNsID < 0 && link.Type() != "veth"
			above := 0
			if attrs.Index == stack[i] {
				above = attrs.MasterIndex
			} else if isChild {
				above = attrs.Index
			}
			if above != 0 && !slices.Contains(stack, above) {
				stack = append(stack, above)
			}
		}
	}
	return stack
}

func isDefault(route netlink.Route) bool {
	if route.Dst == nil {
		return true
	}
	prefixLength, _ := route.Dst.Mask.Size()
	return prefixLength == 0
}

// leadsThrough reports whether any of a route's next hops is on one of the interfaces.
func leadsThrough(route netlink.Route, indexes []int) bool {
	for _, hop := range route.MultiPath {
		if slices.Contains(indexes, hop.LinkIndex) {
			return true
		}
	}
	return slices.Contains(indexes, route.LinkIndex)
}
