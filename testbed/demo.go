// Package testbed runs real kernel TCP through a weir, between private hosts.
package testbed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/live"
)

const (
	demoRate  = "100mbit"
	demoDelay = "1ms" // each way
	demoFlows = 4
	// Cubic backs off when it is marked. BBR, a common default, does not.
	demoCongestion = "cubic"

	settleTime  = 2500 * time.Millisecond
	measureTime = 2500 * time.Millisecond
	refresh     = 250 * time.Millisecond
)

var demoQdiscs = []string{"fifo limit 400", "dctcp k 20", "red ecn", "codel", "pie", "sfq", "fq_codel"}

// Demo sends bulk TCP and a latency probe through a switch, and changes its
// discipline through the API while they run. It writes a table of the results
// to out, and its progress to status.
func Demo(ctx context.Context, out, status io.Writer) (err error) {
	d := &demo{status: job.NewProgress(status)}
	defer d.opened.CloseInto(&err)
	defer d.status.Clear()

	d.status.Step("Making three hosts and a switch")
	if err := d.start(ctx, control.Options{}); err != nil {
		return err
	}
	var results []result
	for i, qdisc := range demoQdiscs {
		d.status.Step("[%d/%d] %s", i+1, len(demoQdiscs), qdisc)
		r, err := d.try(ctx, qdisc)
		if err != nil {
			return err
		}
		results = append(results, r)
	}
	d.status.Clear()
	return report(out, results)
}

type demo struct {
	status     *job.Progress
	api        *control.Client
	engine     *dataplane.Switch
	bottleneck string // the receiver's port, which is the first
	flows      []*traffic.Bulk
	path       traffic.TCP // of the flows that run
	dctcp      string      // the kernel's name for weir_dctcp, or "" if it cannot be loaded
	probe      *traffic.Probe
	opened     job.Cleanup
}

// start serves the API on the options' listener, or else on a free port.
func (d *demo) start(ctx context.Context, options control.Options) error {
	star, err := netlab.NewStar(0)
	if err != nil {
		return err
	}
	d.opened.Add(star)
	for _, name := range []string{"receiver", "sender", "prober"} {
		host, err := star.AddHost(name)
		if err != nil {
			return err
		}
		if err := host.Sysctl("net.ipv4.tcp_ecn", "1"); err != nil {
			return fmt.Errorf("turn ECN on: %w", err)
		}
	}
	receiver := star.Hosts[0]
	sender := star.Hosts[1]
	prober := star.Hosts[2]
	sw, err := startSwitch(ctx, star, options)
	if err != nil {
		return err
	}
	d.opened.Add(sw)
	d.api = sw.API
	d.engine = sw.Engine()
	d.bottleneck = receiver.Port

	d.probe, err = traffic.StartProbe(traffic.ProbeSpec{From: prober, To: receiver, Address: receiver.IPv4, Interval: 10 * time.Millisecond})
	if err != nil {
		return err
	}
	d.opened.Add(d.probe)
	d.path = traffic.TCP{From: sender, To: receiver, Address: receiver.IPv4, Endless: true}
	d.opened.AddFunc(d.stopFlows)
	controls := &cc.Set{Private: true}
	d.opened.Add(controls)
	d.dctcp, _ = controls.Load(cc.DCTCP) // without it Cubic heeds the marks, and the table says so
	return d.send(ctx, demoCongestion)
}

func startSwitch(ctx context.Context, star *netlab.Star, options control.Options) (*live.Switch, error) {
	config, err := live.SwitchConfig(star, map[string]string{"rate": demoRate, "delay": demoDelay, "qdisc": demoQdiscs[0]})
	switch {
	case err != nil:
		return nil, err
	case options.Listener == nil:
		return live.StartConfig(ctx, star.Switch, config, nil)
	default:
		return live.Serve(star.Switch, config, options)
	}
}

// congestionFor returns what the flows should use under a discipline, and the kernel's name for that.
func (d *demo) congestionFor(qdisc string) (name, inKernel string) {
	if strings.HasPrefix(qdisc, "dctcp") && d.dctcp != "" {
		return cc.DCTCP, d.dctcp
	}
	return demoCongestion, demoCongestion
}

// send replaces the flows, unless they have that congestion control.
func (d *demo) send(ctx context.Context, congestion string) error {
	if d.path.Sender == congestion && len(d.flows) == demoFlows {
		return nil
	}
	if err := d.stopFlows(); err != nil {
		return err
	}
	d.path.Sender, d.path.Receiver = congestion, congestion
	for range demoFlows {
		flow, err := traffic.Connect(ctx, d.path)
		if err != nil {
			return err
		}
		d.flows = append(d.flows, flow)
	}
	for _, flow := range d.flows {
		flow.Start()
	}
	return nil
}

func (d *demo) stopFlows() (err error) {
	for _, flow := range d.flows {
		err = errors.Join(err, flow.Close())
	}
	d.flows = nil
	return err
}

// try switches to a discipline, lets the flows settle, and measures.
func (d *demo) try(ctx context.Context, qdisc string) (result, error) {
	if _, err := d.api.SetPort(ctx, d.bottleneck, map[string]string{"qdisc": qdisc}); err != nil {
		return result{}, err
	}
	congestion, inKernel := d.congestionFor(qdisc)
	if err := d.send(ctx, inKernel); err != nil {
		return result{}, err
	}
	before, err := d.watch(ctx, "settling ", settleTime)
	if err != nil {
		return result{}, err
	}
	d.probe.Take()
	after, err := d.watch(ctx, "measuring", measureTime)
	return result{qdisc, congestion, before, after, d.probe.Take()}, err
}

// reading is the counters at one instant.
type reading struct {
	at        time.Duration
	delivered int64 // bytes, to the receiving host
	port      dataplane.PortStats
	missed    uint64 // by all ports' receive rings
}

// watch shows the queue for a while, and returns the last reading.
func (d *demo) watch(ctx context.Context, activity string, length time.Duration) (r reading, err error) {
	for range length / refresh {
		if err := job.Wait(ctx, refresh); err != nil {
			return r, err
		}
		stats, err := d.api.Stats(ctx)
		if err != nil {
			return r, err
		}
		r = reading{at: stats.Uptime, port: stats.Ports[0]}
		for _, flow := range d.flows {
			state, err := flow.State()
			if err != nil {
				return r, err
			}
			r.delivered += state.Delivered
		}
		for _, port := range stats.Ports {
			r.missed += port.Drops["rx_ring"]
		}
		queue := r.port.BacklogPackets
		d.status.Update("%s  queue %3d %s", activity, queue, strings.Repeat("█", min((queue+11)/12, 34)))
	}
	return r, nil
}
