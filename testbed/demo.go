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

	settleTime      = 2500 * time.Millisecond
	measureTime     = 2500 * time.Millisecond
	refreshInterval = 250 * time.Millisecond
	probeInterval   = 10 * time.Millisecond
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
	var results []demoResult
	for i, qdisc := range demoQdiscs {
		d.status.Step("[%d/%d] %s", i+1, len(demoQdiscs), qdisc)
		r, err := d.measure(ctx, qdisc)
		if err != nil {
			return err
		}
		results = append(results, r)
	}
	d.status.Clear()
	return writeDemoReport(out, results)
}

// demo is three hosts around a switch. One sends bulk TCP and one sends probes, both to the third.
type demo struct {
	status     *job.Progress
	api        *control.Client
	engine     *dataplane.Switch
	bottleneck string // the receiver's port, which is the first
	flows      []*traffic.Bulk
	path       traffic.TCP // describes the running flows
	dctcp      string      // the kernel's name for weir_dctcp, or "" if it cannot be loaded
	probe      *traffic.Probe
	opened     job.Cleanup
}

// start builds the hosts and the switch, and starts the traffic.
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
	sw, err := startDemoSwitch(ctx, star, options)
	if err != nil {
		return err
	}
	d.opened.Add(sw)
	d.api = sw.API
	d.engine = sw.Engine()
	d.bottleneck = receiver.Port

	probe := traffic.ProbeSpec{From: prober, To: receiver, Address: receiver.IPv4, Interval: probeInterval}
	d.probe, err = traffic.StartProbe(probe)
	if err != nil {
		return err
	}
	d.opened.Add(d.probe)
	d.path = traffic.TCP{From: sender, To: receiver, Address: receiver.IPv4, Endless: true}
	d.opened.AddFunc(d.stopFlows)
	controls := &cc.Set{Private: true}
	d.opened.Add(controls)
	// If DCTCP cannot be loaded, Cubic responds to the marks instead, and the table says so.
	d.dctcp, _ = controls.Load(cc.DCTCP)
	return d.useCongestion(ctx, demoCongestion)
}

// startDemoSwitch serves the API on the options' listener, or else on a free port.
func startDemoSwitch(ctx context.Context, star *netlab.Star, options control.Options) (*live.Switch, error) {
	settings := map[string]string{"rate": demoRate, "delay": demoDelay, "qdisc": demoQdiscs[0]}
	config, err := live.SwitchConfig(star, settings)
	switch {
	case err != nil:
		return nil, err
	case options.Listener == nil:
		return live.StartConfig(ctx, star.Switch, config, nil)
	default:
		return live.Serve(star.Switch, config, options)
	}
}

// congestionFor returns the congestion control that suits a discipline, and its name in the kernel.
func (d *demo) congestionFor(qdisc string) (name, inKernel string) {
	if strings.HasPrefix(qdisc, "dctcp") && d.dctcp != "" {
		return cc.DCTCP, d.dctcp
	}
	return demoCongestion, demoCongestion
}

// useCongestion restarts the flows with a congestion control, unless they already use it.
func (d *demo) useCongestion(ctx context.Context, congestion string) error {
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

// measure switches to a discipline, lets the flows settle, and measures them.
func (d *demo) measure(ctx context.Context, qdisc string) (demoResult, error) {
	if _, err := d.api.SetPort(ctx, d.bottleneck, map[string]string{"qdisc": qdisc}); err != nil {
		return demoResult{}, err
	}
	congestion, inKernel := d.congestionFor(qdisc)
	if err := d.useCongestion(ctx, inKernel); err != nil {
		return demoResult{}, err
	}
	before, err := d.watch(ctx, "settling ", settleTime)
	if err != nil {
		return demoResult{}, err
	}
	d.probe.Take() // Discard the probes from before the measurement.
	after, err := d.watch(ctx, "measuring", measureTime)
	return demoResult{qdisc: qdisc, congestion: congestion, before: before, after: after, trips: d.probe.Take()}, err
}

// demoReading holds the counters at one instant.
type demoReading struct {
	at        time.Duration
	delivered int64 // bytes, to the receiving host
	port      dataplane.PortStats
	missed    uint64 // frames dropped by the receive rings of all ports
}

// watch shows the queue length for a while, and returns the last reading.
func (d *demo) watch(ctx context.Context, activity string, length time.Duration) (r demoReading, err error) {
	const packetsPerBlock, longestBar = 12, 34
	for range length / refreshInterval {
		if err := job.Wait(ctx, refreshInterval); err != nil {
			return r, err
		}
		r, err = d.read(ctx)
		if err != nil {
			return r, err
		}
		queue := r.port.BacklogPackets
		blocks := min((queue+packetsPerBlock-1)/packetsPerBlock, longestBar)
		d.status.Update("%s  queue %3d %s", activity, queue, strings.Repeat("█", blocks))
	}
	return r, nil
}

func (d *demo) read(ctx context.Context) (demoReading, error) {
	stats, err := d.api.Stats(ctx)
	if err != nil {
		return demoReading{}, err
	}
	r := demoReading{at: stats.Uptime, port: stats.Ports[0]}
	for _, flow := range d.flows {
		state, err := flow.State()
		if err != nil {
			return demoReading{}, err
		}
		r.delivered += state.Delivered
	}
	for _, port := range stats.Ports {
		r.missed += port.Drops["rx_ring"]
	}
	return r, nil
}
