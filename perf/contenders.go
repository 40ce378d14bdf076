package perf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/text/notation"
)

type contender struct {
	name, setup string
	start       func(context.Context, *bed) error
}

func (b *bench) contenders() []contender {
	if b.Tx != "" {
		return []contender{{"cabled", "what is between " + b.Tx + " and " + b.Rx, b.useCabled}}
	}
	rate := notation.FormatRate(b.LineRate)
	return []contender{
		{"weir", "as weir run starts it, with rate " + rate + " and " + b.Qdisc, b.startWeir},
		{"htb", "a Linux bridge with HTB at " + rate + ", a 1 ms burst and a FIFO", startHTB},
		{"bridge", "a Linux bridge with no queue", startBridge},
		{"testpmd", "DPDK testpmd on AF_XDP, with no queue", startTestPMD},
	}
}

func (b *bench) useCabled(_ context.Context, bed *bed) error {
	here, err := namespace.Current()
	if err == nil {
		bed.opened.Add(here)
		bed.tx, bed.rx = end{Namespace: here, device: b.Tx}, end{Namespace: here, device: b.Rx}
	}
	return err
}

func (b *bed) makeHosts() (err error) {
	b.star, err = netlab.NewStar(2)
	if err == nil {
		b.opened.Add(b.star)
		b.tx = end{Namespace: b.star.Hosts[0].Namespace, device: netlab.HostInterface}
		b.rx = end{Namespace: b.star.Hosts[1].Namespace, device: netlab.HostInterface}
	}
	return err
}

func (b *bench) startWeir(ctx context.Context, bed *bed) (err error) {
	if err := bed.makeHosts(); err != nil {
		return err
	}
	bed.weir, err = live.StartSwitch(ctx, bed.star, map[string]string{"rate": notation.FormatRate(b.LineRate), "qdisc": b.Qdisc})
	if err != nil {
		return err
	}
	bed.opened.Add(bed.weir)
	bed.shape = func(ctx context.Context, s shaping) error {
		_, err := bed.weir.API.SetPort(ctx, bed.star.Hosts[1].Port, map[string]string{"rate": notation.FormatRate(s.rate), "delay": notation.FormatTime(s.delay)})
		return err
	}
	return nil
}

func startBridge(_ context.Context, bed *bed) error {
	if err := bed.makeHosts(); err != nil {
		return err
	}
	// A bridge that passes its frames through iptables would be a slow peer.
	if err := bed.star.Switch.Sysctl("net.bridge.bridge-nf-call-iptables", "0"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return bed.star.Switch.Do(func() error {
		bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
		bridge.Name, bridge.Flags = "br0", net.FlagUp
		if err := netlink.LinkAdd(bridge); err != nil {
			return fmt.Errorf("make a bridge: %w", err)
		}
		for _, host := range bed.star.Hosts {
			port, err := netlink.LinkByName(host.Port)
			if err != nil {
				return err
			}
			if err := netlink.LinkSetMaster(port, bridge); err != nil {
				return err
			}
		}
		return nil
	})
}

// startHTB shapes the way to the receiver only, which spares HTB some work.
func startHTB(ctx context.Context, bed *bed) error {
	if err := startBridge(ctx, bed); err != nil {
		return err
	}
	root := netlink.MakeHandle(1, 0)
	var index int
	if err := bed.star.Switch.Do(func() error {
		port, err := netlink.LinkByName(bed.star.Hosts[1].Port)
		if err != nil {
			return err
		}
		index = port.Attrs().Index
		htb := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: index, Handle: root, Parent: netlink.HANDLE_ROOT})
		htb.Defcls = 1
		return netlink.QdiscAdd(htb)
	}); err != nil {
		return fmt.Errorf("add HTB: %w", err)
	}
	bed.shape = func(_ context.Context, s shaping) error {
		if s.length != 0 { // HTB counts no overhead, so this gives it the same packet rate
			s.rate = s.rate * int64(s.length) / int64(s.length+dataplane.DefaultOverhead)
		}
		burst := uint32(cmp.Or(s.burst, max(int(s.rate/8/1000), 1600)))
		return bed.star.Switch.Do(func() error {
			return netlink.ClassReplace(netlink.NewHtbClass(
				netlink.ClassAttrs{LinkIndex: index, Handle: netlink.MakeHandle(1, 1), Parent: root},
				netlink.HtbClassAttrs{Rate: uint64(s.rate), Buffer: burst, Cbuffer: burst, Quantum: 1514},
			))
		})
	}
	return bed.shape(ctx, shaping{rate: bed.lineRate})
}
