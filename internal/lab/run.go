package lab

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/cleanup"
	"github.com/weir-switch/weir/internal/experiment"
	"github.com/weir-switch/weir/internal/sample"
	"github.com/weir-switch/weir/queues"
)

// Run is all that was measured in one repetition of one case.
type Run struct {
	experiment.Case
	Repetition int
	// Length is less than Duration if it was cut short.
	Length    time.Duration
	Flows     []*Flow
	Workloads []*Workload
	Ports     []*Port
	// Algorithms has the congestion control that each group of flows and each workload got, as its sockets report it.
	Algorithms map[string]string
	// Busy is the share of all CPUs' time that was in use. Stolen, which is part of it, went to other virtual machines.
	Busy, Stolen float64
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
	*transports
	net   *Network
	start time.Time
}

// execute builds the case and runs it. The result is not nil once traffic has started, even with an error.
func execute(ctx context.Context, run *Run, seed int64, alone bool, ts *transports) (_ *Run, err error) {
	var opened cleanup.Stack
	defer opened.CloseInto(&err)
	r := &runner{Run: run, transports: ts}
	if r.net, err = Build(ctx, run.Case, seed, alone, nil); err != nil {
		return nil, err
	}
	opened.Add(r.net)
	if err := r.net.introduce(); err != nil {
		return nil, err
	}
	run.Algorithms = map[string]string{}
	for _, t := range run.Traffic {
		f := &Flow{Traffic: t}
		opened.AddFunc(f.close)
		if err := r.openFlow(ctx, f); err != nil {
			return nil, fmt.Errorf("%s: %w", t.Name, err)
		}
		run.Flows = append(run.Flows, f)
	}
	for _, spec := range run.Case.Workloads {
		w := &Workload{Workload: spec}
		opened.AddFunc(w.close)
		if err := r.openWorkload(ctx, w, seed); err != nil {
			return nil, fmt.Errorf("%s: %w", w.Name, err)
		}
		run.Workloads = append(run.Workloads, w)
	}

	stopRecording, cpu := r.recordQueues(), readCPU()
	r.start = time.Now()
	group, running := errgroup.WithContext(ctx)
	for _, f := range run.Flows {
		group.Go(func() error { return r.drive(running, f) })
	}
	offering, stopOffering := context.WithCancel(running)
	for _, w := range run.Workloads {
		group.Go(func() error { return r.offer(offering, w) })
	}
	group.Go(func() error {
		defer stopOffering()
		return r.observe(running)
	})
	err = group.Wait()
	stopRecording()
	run.Length = min(time.Since(r.start), run.Duration)
	run.Busy, run.Stolen = readCPU().sharesSince(cpu)
	return run, cmp.Or(err, ctx.Err())
}

// until waits for a time of the run, and reports whether it is still on.
func (r *runner) until(ctx context.Context, at time.Duration) bool {
	return sample.Wait(ctx, at-time.Since(r.start)) == nil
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
