package netdev

import (
	"errors"
	"slices"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/linux/namespace"
)

// Offloads is some of ethtool's features, at the end of a cable where they hide something from XDP.
type Offloads struct {
	// AtPeer is set if they are those of a veth's other end.
	AtPeer   bool
	Features []string
}

// HiddenFromXDP returns the offloads that must be off for XDP to see what a
// wire would carry. A card takes VLAN tags off; the host at the end of a veth
// never puts them on, and in generic mode does not cut its segments either.
func (d Interface) HiddenFromXDP(generic bool) Offloads {
	if !d.IsVeth() {
		return Offloads{Features: []string{"rx-vlan-hw-parse", "rx-vlan-stag-hw-parse"}}
	}
	o := Offloads{AtPeer: true, Features: []string{"tx-vlan-hw-insert", "tx-vlan-stag-hw-insert"}}
	if generic {
		o.Features = append(o.Features, "tx-tcp-segmentation", "tx-tcp6-segmentation")
		o.Features = append(o.Features, udpSegmentation...)
	}
	return o
}

var udpSegmentation = []string{"tx-udp-segmentation", "tx-gso-list"}

// UDPSegmentation returns the offloads by which a veth's host sends long UDP segments. Other devices have none.
func (d Interface) UDPSegmentation() Offloads {
	if !d.IsVeth() {
		return Offloads{}
	}
	return Offloads{AtPeer: true, Features: udpSegmentation}
}

// StillOn returns those of the offloads that are on.
func (d Interface) StillOn(o Offloads) (Offloads, error) {
	err := d.atEnd(o.AtPeer, func(tool *ethtool.Ethtool, name string) error {
		on, err := tool.Features(name)
		o.Features = slices.DeleteFunc(slices.Clone(o.Features), func(feature string) bool { return !on[feature] })
		return err
	})
	return o, err
}

// Switch turns offloads on or off, and checks that they are.
func (d Interface) Switch(o Offloads, on bool) error {
	err := d.atEnd(o.AtPeer, func(tool *ethtool.Ethtool, name string) error {
		change := map[string]bool{}
		for _, feature := range o.Features {
			change[feature] = on
		}
		return tool.Change(name, change)
	})
	left, _ := d.StillOn(o)
	if err == nil && !on && len(left.Features) > 0 {
		return errors.New("the driver keeps them on")
	}
	return err
}

// atEnd runs work on the interface or on its peer, by whatever name and in
// whatever namespace that is now. It keeps no hold on the peer's namespace,
// which would keep the veth alive after its host was deleted.
func (d Interface) atEnd(peer bool, work func(tool *ethtool.Ethtool, name string) error) error {
	link, err := netlink.LinkByIndex(d.Index)
	if err != nil {
		return ErrAbsent
	}
	index := d.Index
	here := func() error {
		end, err := netlink.LinkByIndex(index)
		if err != nil {
			return err
		}
		return withEthtool(func(tool *ethtool.Ethtool) error { return work(tool, end.Attrs().Name) })
	}
	if peer {
		index = link.Attrs().ParentIndex
	}
	if !peer || link.Attrs().NetNsID < 0 {
		return here()
	}
	there, err := namespace.ByID(link.Attrs().NetNsID)
	if err != nil {
		return err
	}
	defer there.Close()
	return there.Do(here)
}
