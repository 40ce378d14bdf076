package perf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/netlab"
	"github.com/weir-switch/weir/internal/rig"
	"github.com/weir-switch/weir/internal/units"
)

// linkRate is shaped to by every contender. A flood on veth does not reach it.
const linkRate = 10e9

// contender starts forwarding between a star's hosts.
type contender func(context.Context, *netlab.Star) (io.Closer, error)

func startWeir(ctx context.Context, star *netlab.Star) (io.Closer, error) {
	return rig.Start(ctx, star, map[string]string{"rate": units.FormatRate(linkRate)})
}

// startHTB makes a bridge with HTB over a FIFO on each port. It goes with the star.
func startHTB(_ context.Context, star *netlab.Star) (io.Closer, error) {
	// A bridge that passes its frames through iptables would be a slow peer.
	if err := star.Switch.Sysctl("net.bridge.bridge-nf-call-iptables", "0"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return io.NopCloser(nil), star.Switch.Do(func() error {
		bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
		bridge.Name, bridge.Flags = "br0", net.FlagUp
		if err := netlink.LinkAdd(bridge); err != nil {
			return fmt.Errorf("make a bridge: %w", err)
		}
		for _, host := range star.Hosts {
			port, err := netlink.LinkByName(host.Port)
			if err != nil {
				return err
			}
			if err := errors.Join(netlink.LinkSetMaster(port, bridge), shape(port)); err != nil {
				return fmt.Errorf("put HTB on a bridge port: %w", err)
			}
		}
		return nil
	})
}

func shape(port netlink.Link) error {
	root, class := netlink.MakeHandle(1, 0), netlink.MakeHandle(1, 1)
	htb := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: port.Attrs().Index, Handle: root, Parent: netlink.HANDLE_ROOT})
	htb.Defcls = 1
	if err := netlink.QdiscAdd(htb); err != nil {
		return err
	}
	const burst = linkRate / 8 / 1000 // a millisecond's worth, as the default falls short of the rate
	return netlink.ClassAdd(netlink.NewHtbClass(
		netlink.ClassAttrs{LinkIndex: port.Attrs().Index, Handle: class, Parent: root},
		netlink.HtbClassAttrs{Rate: linkRate, Buffer: burst, Cbuffer: burst, Quantum: 1514},
	))
}
