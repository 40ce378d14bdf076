// Package lab runs experiments on real packets.
package lab

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Network is a case's hosts and switches, running.
type Network struct {
	Hosts    map[string]*netlab.Host
	Switches []*live.Switch
	configs  []control.Config
	job.Cleanup
}

// Build makes a case's network. Unless alone is set, no switch spins.
func Build(ctx context.Context, c plan.Case, seed int64, alone bool, logger *log.Logger) (*Network, error) {
	n := &Network{Hosts: map[string]*netlab.Host{}}
	if err := n.build(ctx, c, seed, alone && needsSpinning(c), logger); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// needsSpinning reports whether a wake-up would be a large part of a packet's
// time on some link, and there is one switch that can have a core for that.
func needsSpinning(c plan.Case) bool {
	const fast = 50e6
	return len(c.Switches) == 1 && slices.ContainsFunc(c.Switches[0].Config.Engine().Ports, func(p dataplane.PortConfig) bool { return p.Link().Rate >= fast })
}

func (n *Network) build(ctx context.Context, c plan.Case, seed int64, spin bool, logger *log.Logger) error {
	star, err := netlab.NewStar(0)
	if err != nil {
		return err
	}
	n.Add(star)
	for _, h := range c.Hosts {
		n.Hosts[h.Name], err = addHost(star, h.Name)
		if err != nil {
			return err
		}
	}
	for i, host := range star.Hosts {
		if err := host.Do(func() error { return errors.Join(prepareHost(host, star.Hosts), tuneTCP(host, c.Hosts[i])) }); err != nil {
			return fmt.Errorf("set up the host %s: %w", host.Port, err)
		}
	}
	for _, link := range c.Links {
		if err := star.Cable(link[0], link[1]); err != nil {
			return err
		}
	}
	for i, s := range c.Switches {
		config, err := s.Config.With(map[string]string{"seed": fmt.Sprint(seed*1000 + int64(i)), "spin": fmt.Sprint(spin)})
		if err != nil {
			return err
		}
		sw, err := live.StartConfig(ctx, star.Switch, config, logger)
		if err != nil {
			return err
		}
		n.Add(sw)
		n.Switches, n.configs = append(n.Switches, sw), append(n.configs, config)
	}
	return nil
}

// addingHost has runs that start side by side add their hosts in turn. The first veth on
// a machine loads the driver's module, and the kernel may refuse another in the meantime.
var addingHost sync.Mutex

func addHost(star *netlab.Star, name string) (*netlab.Host, error) {
	addingHost.Lock()
	defer addingHost.Unlock()
	return star.AddHost(name)
}

// prepareHost takes out of a host what would disturb a measurement: bursts of
// segments at the veth's speed, and ARP and IPv6 chatter in the queues.
func prepareHost(host *netlab.Host, all []*netlab.Host) error {
	link, err := netlink.LinkByName(netlab.HostInterface)
	if err != nil {
		return err
	}
	err = errors.Join(netlink.LinkSetGSOMaxSegs(link, 1), netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}))
	for _, other := range all {
		if other != host && err == nil {
			err = netlink.NeighSet(&netlink.Neigh{LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: other.IPv4.AsSlice(), HardwareAddr: other.MAC})
		}
	}
	if host.IPv6.IsValid() {
		err = errors.Join(err, host.Sysctl("net.ipv6.conf."+netlab.HostInterface+".router_solicitations", "0"))
	}
	// One connection must not start from what an earlier one learned.
	return errors.Join(err, host.Sysctl("net.ipv4.tcp_no_metrics_save", "1"))
}

// tuneTCP gives a host's TCP its initial window and least timeout, which are properties of a route.
func tuneTCP(host *netlab.Host, h plan.Host) error {
	if h.TCPWindow == 0 && h.TCPTimeout == 0 {
		return nil
	}
	routes, err := netlink.RouteList(nil, netlink.FAMILY_V4)
	for _, route := range routes {
		if route.Dst.Contains(host.IPv4.AsSlice()) {
			route.InitCwnd, route.RtoMin, route.RtoMinLock = h.TCPWindow, int(h.TCPTimeout.Milliseconds()), true
			route.Flags = 0 // the kernel reports some that it does not take
			err = errors.Join(err, netlink.RouteReplace(&route))
		}
	}
	return err
}

// introduce has every host send a broadcast, so that no switch floods to one that has only listened so far.
func (n *Network) introduce() error {
	for _, host := range n.Hosts {
		if err := netlab.Announce(host.Namespace, netlab.HostInterface); err != nil {
			return err
		}
	}
	return nil
}
