package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/cc"
	"github.com/weir-switch/weir/internal/cleanup"
	"github.com/weir-switch/weir/internal/experiment"
	"github.com/weir-switch/weir/internal/sample"
	"github.com/weir-switch/weir/internal/traffic"
	"github.com/weir-switch/weir/queues"
)

// Run is all that was measured in one repetition of one case.
type Run struct {
	experiment.Case
	Repetition int
	// Length is less than Duration if it was cut short.
	Length time.Duration
	Flows  []*Flow
	Ports  []*Port
	// Busy is the share of all CPUs' time that was in use.
	Busy float64
}

// Flow is the measurements of one flow, stream or probe.
type Flow struct {
	experiment.Traffic
	Samples    []FlowSample
	Completion time.Duration // or 0
	Sent       int64         // by a stream

	mutex  sync.Mutex
	active bool
	bulk   *traffic.Bulk
	stream *traffic.Stream
}

// FlowSample is a flow's state at a time. A probe has only RTT, and a stream only Delivered.
type FlowSample struct {
	At time.Duration
	traffic.State
}

// Port is the measurements of one port.
type Port struct {
	Name    string
	Samples []PortSample
	// Queue has a reading every Sample, if the port ever has a rate.
	Queue []dataplane.QueueSample
}

// PortSample is a port's counters at a time, and what its link is set to from then on.
type PortSample struct {
	At time.Duration
	dataplane.PortStats
	Link queues.Link
}

// runner is a run under way.
type runner struct {
	*Run
	net   *Network
	start time.Time
	names map[string]string // of congestion controls, in the kernel
}

// execute builds the case and runs it. The result is not nil once traffic has started, even with an error.
func execute(ctx context.Context, run *Run, seed int64, alone bool, names map[string]string) (_ *Run, err error) {
	var opened cleanup.Stack
	defer opened.CloseInto(&err)
	r := &runner{Run: run, names: names}
	if r.net, err = Build(ctx, run.Case, seed, alone, nil); err != nil {
		return nil, err
	}
	opened.Add(r.net)
	if err := r.net.introduce(); err != nil {
		return nil, err
	}
	for _, t := range run.Traffic {
		f := &Flow{Traffic: t}
		if err := r.open(ctx, f); err != nil {
			return nil, fmt.Errorf("%s: %w", t.Name, err)
		}
		opened.AddFunc(f.close)
		run.Flows = append(run.Flows, f)
	}

	stopRecording, cpu := r.recordQueues(), readCPU()
	r.start = time.Now()
	group, running := errgroup.WithContext(ctx)
	for _, f := range run.Flows {
		group.Go(func() error { return r.drive(running, f) })
	}
	group.Go(func() error { return r.observe(running) })
	err = group.Wait()
	stopRecording()
	run.Length, run.Busy = min(time.Since(r.start), run.Duration), readCPU().busySince(cpu)
	return run, cmp.Or(err, ctx.Err())
}

// open connects before any traffic flows, so that no handshake is lost in a full queue.
func (r *runner) open(ctx context.Context, f *Flow) (err error) {
	from, to := r.net.Hosts[f.From], r.net.Hosts[f.To]
	if f.Kind == experiment.UDP {
		f.stream, err = traffic.OpenStream(from, to, f.class())
	}
	if f.Kind != experiment.TCP {
		return err
	}
	spec := traffic.TCP{From: from, To: to, Address: to.IPv4, Sender: r.names[f.CC], Receiver: r.names[ReceiverFor(f.Traffic)], DSCP: f.DSCP, Size: f.Size}
	const request, acceptOnly = "1", "2"
	if err := from.Sysctl("net.ipv4.tcp_ecn", map[bool]string{true: request, false: acceptOnly}[f.ECN]); err != nil {
		return err
	}
	if f.bulk, err = traffic.Connect(ctx, spec); err != nil {
		return err
	}
	if state, err := f.bulk.State(); err != nil || state.ECN != f.ECN {
		return errors.Join(errors.New("ECN was not negotiated as asked, perhaps as a SYN was lost: try another seed"), err, f.close())
	}
	return nil
}

// ReceiverFor is the congestion control that a flow's receiver needs.
func ReceiverFor(t experiment.Traffic) string {
	if t.CC == cc.DCTCP || t.CC == cc.Inigo && t.ECN {
		return cc.DCTCP // for its exact echo
	}
	return "reno"
}

func (f *Flow) class() int {
	if f.ECN {
		return f.DSCP<<2 | int(ecn.ECT0)
	}
	return f.DSCP << 2
}

func (f *Flow) close() (err error) {
	if f.bulk != nil {
		err, f.bulk = f.bulk.Close(), nil
	}
	if f.stream != nil {
		err, f.stream = f.stream.Close(), nil
	}
	return err
}

// until waits for a time of the run, and reports whether it is still on.
func (r *runner) until(ctx context.Context, at time.Duration) bool {
	return sample.Wait(ctx, at-time.Since(r.start)) == nil
}

func (r *runner) drive(ctx context.Context, f *Flow) error {
	if !r.until(ctx, f.Start) {
		return nil
	}
	if f.Kind == experiment.Probe {
		return r.probe(ctx, f)
	}
	f.mutex.Lock()
	f.active, f.Samples = true, []FlowSample{{At: time.Since(r.start)}}
	f.mutex.Unlock()
	if f.Kind == experiment.UDP {
		// It is read to the end of the run, as its last packets may wait for long.
		return f.stream.Send(ctx, f.Rate, f.Payload, f.Stop-f.Start)
	}
	f.bulk.Start()
	r.until(ctx, f.Stop)
	err := r.read(f)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.active = false
	return errors.Join(err, f.close())
}

func (r *runner) probe(ctx context.Context, f *Flow) error {
	to := r.net.Hosts[f.To]
	probe, err := traffic.StartProbe(traffic.ProbeSpec{From: r.net.Hosts[f.From], To: to, Address: to.IPv4, Class: f.class(), Interval: f.Interval})
	if err != nil {
		return err
	}
	r.until(ctx, f.Stop)
	for _, trip := range probe.Take() {
		f.Samples = append(f.Samples, FlowSample{trip.Ended.Sub(r.start), traffic.State{RTT: trip.RTT()}})
	}
	return probe.Close()
}

func (r *runner) read(f *Flow) (err error) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	now := FlowSample{At: time.Since(r.start)}
	switch {
	case !f.active:
		return nil
	case f.stream != nil:
		now.Delivered, f.Sent = f.stream.Received.Load(), f.stream.Sent.Load()
	default:
		done := f.bulk.Completed()
		if now.State, err = f.bulk.State(); done != nil {
			now.At, f.active = max(done.Sub(r.start), f.Samples[len(f.Samples)-1].At+1), false
			f.Completion = done.Sub(r.start) - f.Samples[0].At
		}
	}
	f.Samples = append(f.Samples, now)
	return err
}

// observe reads the flows and ports at intervals, and makes the timed changes.
func (r *runner) observe(ctx context.Context) error {
	interval := min(max(r.Duration/200, 10*time.Millisecond), max(100*time.Millisecond, r.Duration/3000))
	changes := r.Changes
	for at := time.Duration(0); r.until(ctx, at); {
		for ; len(changes) > 0 && changes[0].At <= at; changes = changes[1:] {
			if err := r.net.change(changes[0]); err != nil {
				return err
			}
		}
		r.readPorts()
		for _, f := range r.Flows {
			if err := r.read(f); err != nil {
				return err
			}
		}
		if at == r.Duration {
			break
		}
		if at = min((at/interval+1)*interval, r.Duration); len(changes) > 0 {
			at = min(at, changes[0].At)
		}
	}
	return nil
}

func (r *runner) readPorts() {
	ports := r.Ports
	for i, sw := range r.net.Switches {
		links := r.net.configs[i].Engine().Ports
		for j, stats := range sw.Engine().Stats().Ports {
			ports[0].Samples = append(ports[0].Samples, PortSample{time.Since(r.start), stats, links[j].Link()})
			ports = ports[1:]
		}
	}
}

// recordQueues has the switches sample every queue that can build up.
func (r *runner) recordQueues() (stop func()) {
	var stops []func()
	for i, sw := range r.net.Switches {
		var indexes []int
		var sampled []*Port
		for j, name := range r.net.configs[i].Ports() {
			port := &Port{Name: name}
			r.Ports = append(r.Ports, port)
			if r.net.configs[i].Engine().Ports[j].Link().Rate != 0 || slices.ContainsFunc(r.Changes, func(c experiment.Change) bool { return c.Port == name }) {
				indexes, sampled = append(indexes, j), append(sampled, port)
			}
		}
		series := sw.Engine().Record(indexes, r.Sample, int(r.Duration/r.Sample))
		stops = append(stops, func() {
			for j, queue := range series() {
				sampled[j].Queue = queue
			}
		})
	}
	return func() {
		for _, stop := range stops {
			stop()
		}
	}
}
