package perf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"strconv"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/ports"
)

// contender is a switch to measure. Its start function builds it in an empty bed.
type contender struct {
	name, setup string
	start       func(context.Context, *bed) error
}

// These are the names of weir's variants.
const weirOnXDP, weirOnTwoThreads = "weir-xdp", "weir-2"

// contenders lists weir and then its peers, or only the cabled device if there is one.
func (b *bench) contenders() []contender {
	if b.Tx != "" {
		return []contender{{"cabled", "what is between " + b.Tx + " and " + b.Rx, b.useCabled}}
	}
	rate := notation.FormatRate(b.LineRate)
	return []contender{
		{"weir", "as weir run starts it, with rate " + rate + " and " + b.Qdisc, b.weirWith(ports.AnyDriver, 1)},
		{"htb", "a Linux bridge with HTB at " + rate + ", a 1 ms burst and a FIFO", startHTB},
		{"bridge", "a Linux bridge with no queue", startBridge},
		{"testpmd", "DPDK testpmd on AF_XDP, with no queue", startTestPMD},
		{weirOnXDP, "weir with --driver xdp", b.weirWith(ports.XDP, 1)},
		{weirOnTwoThreads, "weir with --threads 2", b.weirWith(ports.AnyDriver, 2)},
	}
}

func (b *bench) useCabled(_ context.Context, bed *bed) error {
	here, err := namespace.Current()
	if err != nil {
		return err
	}
	bed.opened.Add(here)
	bed.tx = endpoint{Namespace: here, device: b.Tx}
	bed.rx = endpoint{Namespace: here, device: b.Rx}
	return nil
}

// makeHosts creates the sender and the receiver, each with a veth to the switch's namespace.
func (b *bed) makeHosts() (err error) {
	b.star, err = netlab.NewStar(2)
	if err != nil {
		return err
	}
	b.opened.Add(b.star)
	b.tx = endpoint{Namespace: b.star.Hosts[0].Namespace, device: netlab.HostInterface}
	b.rx = endpoint{Namespace: b.star.Hosts[1].Namespace, device: netlab.HostInterface}
	return nil
}

// weirWith returns the start function of a variant of weir.
func (b *bench) weirWith(driver ports.Driver, threads int) func(context.Context, *bed) error {
	return func(ctx context.Context, bed *bed) error { return b.startWeir(ctx, bed, driver, threads) }
}

func (b *bench) startWeir(ctx context.Context, bed *bed, driver ports.Driver, threads int) error {
	if err := bed.makeHosts(); err != nil {
		return err
	}
	portKeys := map[string]string{"rate": notation.FormatRate(b.LineRate), "qdisc": b.Qdisc, "driver": string(driver)}
	config, err := live.SwitchConfig(bed.star, portKeys)
	if err != nil {
		return err
	}
	config, err = config.With(map[string]string{"threads": strconv.Itoa(threads)})
	if err != nil {
		return err
	}
	bed.weir, err = live.StartConfig(ctx, bed.star.Switch, config, nil)
	if err != nil {
		return err
	}
	bed.opened.Add(bed.weir)
	bed.shape = func(ctx context.Context, s shaping) error {
		keys := map[string]string{"rate": notation.FormatRate(s.rate), "delay": notation.FormatTime(s.delay)}
		_, err := bed.weir.API.SetPort(ctx, bed.star.Hosts[1].Port, keys)
		return err
	}
	return nil
}

func startBridge(_ context.Context, bed *bed) error {
	if err := bed.makeHosts(); err != nil {
		return err
	}
	// Passing bridged frames through iptables would slow the bridge unfairly.
	err := bed.star.Switch.Sysctl("net.bridge.bridge-nf-call-iptables", "0")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return bed.star.Switch.Do(func() error {
		bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
		bridge.Name = "br0"
		bridge.Flags = net.FlagUp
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

// startHTB starts a bridge with HTB on the receiver's port only, which spares HTB some work.
func startHTB(ctx context.Context, bed *bed) error {
	if err := startBridge(ctx, bed); err != nil {
		return err
	}
	root := netlink.MakeHandle(1, 0)
	var index int
	err := bed.star.Switch.Do(func() error {
		port, err := netlink.LinkByName(bed.star.Hosts[1].Port)
		if err != nil {
			return err
		}
		index = port.Attrs().Index
		htb := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: index, Handle: root, Parent: netlink.HANDLE_ROOT})
		htb.Defcls = 1
		return netlink.QdiscAdd(htb)
	})
	if err != nil {
		return fmt.Errorf("add HTB: %w", err)
	}
	bed.isTokenBucket = true
	bed.shape = func(_ context.Context, s shaping) error {
		// HTB does not count Ethernet's overhead, so it needs a lower bit rate for the same packet rate.
		if s.length != 0 {
			s.rate = s.rate * int64(s.length) / int64(s.length+dataplane.DefaultOverhead)
		}
		bytesPerMillisecond := int(s.rate / 8 / 1000)
		defaultBurst := max(bytesPerMillisecond, 1600) // at least one full frame
		burst := uint32(cmp.Or(s.burst, defaultBurst))
		return bed.star.Switch.Do(func() error {
			return netlink.ClassReplace(netlink.NewHtbClass(
				netlink.ClassAttrs{LinkIndex: index, Handle: netlink.MakeHandle(1, 1), Parent: root},
				netlink.HtbClassAttrs{Rate: uint64(s.rate), Buffer: burst, Cbuffer: burst, Quantum: 1514},
			))
		})
	}
	return bed.shape(ctx, shaping{rate: bed.lineRate})
}
