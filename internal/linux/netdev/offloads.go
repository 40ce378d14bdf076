package netdev

import (
	"errors"
	"fmt"
	"slices"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/linux/namespace"
)

// Offloads is a set of ethtool's features, on an interface or on its veth peer.
type Offloads struct {
	// AtPeer is set if the features are those of a veth's other end.
	AtPeer   bool
	Features []string
}

// HiddenFromXDP returns the offloads that must be off for XDP to see what a wire would carry. With them on, a card
// strips VLAN tags, and the host at the other end of a veth never inserts them. In generic mode that host also sends
// long segments uncut.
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

// StillOn returns those of the offloads that are on. After an error it returns them all, as any of them may be on.
func (d Interface) StillOn(o Offloads) (Offloads, error) {
	err := d.ethtoolAt(o.AtPeer, o.removeThoseOff)
	return o, err
}

// removeThoseOff removes the features that are off on the named interface. After an error it has removed none.
func (o *Offloads) removeThoseOff(tool *ethtool.Ethtool, name string) error {
	on, err := tool.Features(name)
	if err != nil {
		return err
	}
	isOff := func(feature string) bool { return !on[feature] }
	o.Features = slices.DeleteFunc(slices.Clone(o.Features), isOff)
	return nil
}

// SetOffloads turns offloads on or off. A driver may ignore the request, so it is an error if any that were to be
// turned off are still on.
func (d Interface) SetOffloads(o Offloads, on bool) error {
	err := d.ethtoolAt(o.AtPeer, func(tool *ethtool.Ethtool, name string) error {
		change := map[string]bool{}
		for _, feature := range o.Features {
			change[feature] = on
		}
		return tool.Change(name, change)
	})
	if err != nil || on {
		return err
	}
	left, err := d.StillOn(o)
	if err != nil {
		return fmt.Errorf("check that they are off: %w", err)
	}
	if len(left.Features) > 0 {
		return errors.New("the driver keeps them on")
	}
	return nil
}

// ethtoolAt runs work on the interface or on its veth peer, under the name and in the namespace that this has now.
// It looks the peer's namespace up each time, as holding it would keep the veth alive after its host was deleted.
func (d Interface) ethtoolAt(peer bool, work func(tool *ethtool.Ethtool, name string) error) error {
	link, err := netlink.LinkByIndex(d.Index)
	if err != nil {
		return ErrAbsent
	}
	index := d.Index
	if peer {
		index = link.Attrs().ParentIndex
	}
	run := func() error {
		end, err := netlink.LinkByIndex(index)
		if err != nil {
			return err
		}
		return withEthtool(func(tool *ethtool.Ethtool) error { return work(tool, end.Attrs().Name) })
	}
	peerIsElsewhere := link.Attrs().NetNsID >= 0
	if !peer || !peerIsElsewhere {
		return run()
	}
	there, err := namespace.ByID(link.Attrs().NetNsID)
	if err != nil {
		return err
	}
	defer there.Close()
	return there.Do(run)
}
