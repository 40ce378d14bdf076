package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sort"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Run is all that was measured in one repetition of one case.
type Run struct {
	plan.Case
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

// runner is a run under way.
type runner struct {
	*Run
	*transports
	net   *Network
	start time.Time
	// origins has the start by each switch's clock.
	origins []time.Duration
}

// execute builds the case and runs it. The result is not nil once traffic has started, even with an error.
func execute(ctx context.Context, run *Run, seed int64, alone bool, ts *transports) (_ *Run, err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	r := &runner{Run: run, transports: ts}
	r.net, err = Build(ctx, run.Case, seed, alone, nil)
	if err != nil {
		return nil, err
	}
	opened.Add(r.net)
	if err := r.net.holdProfiles(); err != nil {
		return nil, err
	}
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

	cpu := readCPU()
	stopRecording := r.recordQueues()
	if err := r.begin(); err != nil {
		return nil, err
	}
	group, running := errgroup.WithContext(ctx)
	offering, stopOffering := context.WithCancel(running)
	for _, f := range run.Flows {
		group.Go(func() error { return r.drive(running, offering, f) })
	}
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
	for _, w := range run.Workloads {
		err = errors.Join(err, w.readLimits())
	}
	return run, cmp.Or(err, ctx.Err())
}

// begin starts the links' schedules and traces, and the run's clocks with them.
func (r *runner) begin() error {
	due, _ := splitChanges(r.Changes, 0)
	if err := r.net.begin(due); err != nil {
		return err
	}
	for _, sw := range r.net.Switches {
		r.origins = append(r.origins, sw.Engine().Stats().Uptime)
	}
	r.start = time.Now()
	return nil
}

// splitChanges parts those that are due by a time from the later ones.
func splitChanges(changes []plan.Change, at time.Duration) (due, later []plan.Change) {
	n := sort.Search(len(changes), func(i int) bool { return changes[i].At > at })
	return changes[:n], changes[n:]
}

// until waits for a time of the run, and reports whether it is still on.
func (r *runner) until(ctx context.Context, at time.Duration) bool {
	return job.Wait(ctx, at-time.Since(r.start)) == nil
}

// observe reads the flows and ports at intervals, and makes the timed changes.
func (r *runner) observe(ctx context.Context) error {
	interval := min(max(r.Duration/200, 10*time.Millisecond), max(100*time.Millisecond, r.Duration/3000))
	_, changes := splitChanges(r.Changes, 0)
	for at := time.Duration(0); r.until(ctx, at); {
		var due []plan.Change
		due, changes = splitChanges(changes, at)
		for _, c := range due {
			if err := r.net.change(c); err != nil {
				return err
			}
		}
		r.readPorts(due)
		for _, f := range r.Flows {
			if err := r.read(f); err != nil {
				return err
			}
		}
		if at == r.Duration {
			break
		}
		at = min((at/interval+1)*interval, r.Duration)
		if len(changes) > 0 {
			at = min(at, changes[0].At)
		}
	}
	return nil
}
