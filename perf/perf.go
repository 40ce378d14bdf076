// Package perf compares weir with other software switches. It measures throughput as
// in RFC 2544, the goodput of one TCP flow, and the accuracy of a link's rate and delay.
//
// Runs on a shared machine differ twofold, so the contenders take turns and
// are compared round by round. Frames are counted and timed at the receiving host.
package perf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Options chooses what [Run] measures. The zero value measures everything.
type Options struct {
	// Quick runs fewer and shorter trials, in under a minute.
	Quick bool
	// Only, if not empty, names the parts to run: throughput, tcp, timing or scraping.
	Only []string
	// Peers, if not nil, names the switches to compare with: htb, bridge, testpmd, weir-xdp or weir-2.
	Peers []string
	// Sizes are frame sizes with FCS, such as "64", or "mix".
	Sizes []string
	// LineRate, in bit/s, bounds the load and is what weir and HTB shape to. It is 10 Gbit/s unless set.
	LineRate int64
	// Qdisc is weir's discipline, fq_codel unless set.
	Qdisc string

	// Tx and Rx name two of this machine's interfaces. What is cabled between
	// them is then measured, in place of weir and its peers.
	Tx, Rx string
	// Rate and Delay, if set, are the settings of that cabled link. Its timing is compared with them.
	Rate  int64
	Delay time.Duration

	// Status, if set, receives a progress line.
	Status io.Writer
}

// plan is how thorough a run is.
type plan struct {
	rounds       int // of each measurement but the search
	searchRounds int // of the search for the sustained rate
	searchSteps  int // trials in one search
	trial        time.Duration
	// minGaps is the fewest gaps that a trial of timing sees. With few, one stall decides the 99th percentile.
	minGaps float64
}

var (
	fullPlan  = plan{rounds: 7, searchRounds: 3, searchSteps: 6, trial: 300 * time.Millisecond, minGaps: 2000}
	quickPlan = plan{rounds: 3, searchRounds: 1, searchSteps: 4, trial: 100 * time.Millisecond}
)

// bench is a run under way.
type bench struct {
	Options
	plan
	sizes  []frameSizes
	beds   []*bed // The first is weir's, or the cabled one.
	status *job.Progress
	report Report
}

// part is a group of measurements that Options.Only can name.
type part struct {
	name string
	run  func(*bench, context.Context) error
}

var parts = []part{
	{"throughput", (*bench).throughput},
	{"timing", (*bench).timing},
	{"scraping", (*bench).scraping},
	{"tcp", (*bench).tcp}, // This must be last, because it closes the generators.
}

// Run sets up the contenders, measures them, and removes all that it set up.
func Run(ctx context.Context, options Options) (_ Report, err error) {
	b, err := newBench(options)
	if err != nil {
		return Report{}, err
	}
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	defer b.status.Clear()
	if err := b.setUp(ctx, &opened); err != nil {
		return Report{}, err
	}
	for _, part := range parts {
		if len(b.Only) == 0 || slices.Contains(b.Only, part.name) {
			if err := part.run(b, ctx); err != nil {
				return Report{}, err
			}
		}
	}
	return b.report, nil
}

func newBench(options Options) (*bench, error) {
	status := job.NewProgress(cmp.Or(options.Status, io.Discard))
	b := &bench{Options: options, plan: fullPlan, status: status}
	if b.Quick {
		b.plan = quickPlan
	}
	b.LineRate = cmp.Or(b.LineRate, 10e9)
	b.Qdisc = cmp.Or(b.Qdisc, "fq_codel")
	cabled := b.Tx != "" || b.Rx != ""
	switch {
	case cabled && (b.Tx == "" || b.Rx == "" || b.Tx == b.Rx):
		return nil, errors.New("tx and rx must name two interfaces")
	case !cabled && (b.Rate != 0 || b.Delay != 0):
		return nil, errors.New("rate and delay describe the link between tx and rx, so tx and rx must be given")
	case b.LineRate < 1e6:
		return nil, errors.New("the line rate must be 1mbit or more")
	}
	partNames := each(parts, func(p part) string { return p.name })
	if err := allKnown("part", b.Only, partNames); err != nil {
		return nil, err
	}
	if len(b.Sizes) == 0 {
		b.Sizes = []string{"64", "128", "256", "512", "1024", "1280", "1518", "mix"}
	}
	for _, name := range b.Sizes {
		sizes, err := parseSizes(name)
		if err != nil {
			return nil, err
		}
		b.sizes = append(b.sizes, sizes)
	}
	b.report = Report{Kernel: system.Kernel(), Cores: runtime.NumCPU(), LineRate: b.LineRate, Rounds: b.rounds}
	return b, nil
}

func allKnown(what string, names, known []string) error {
	for _, name := range names {
		if !slices.Contains(known, name) {
			return notation.UnknownName(what, name, known)
		}
	}
	return nil
}

// setUp builds a bed for each contender. A peer that cannot start is
// reported as absent, but the run fails without the first contender.
func (b *bench) setUp(ctx context.Context, opened *job.Cleanup) error {
	contenders := b.contenders()
	peerNames := each(contenders[1:], func(c contender) string { return c.name })
	if err := allKnown("peer", b.Peers, peerNames); err != nil {
		return err
	}
	for i, c := range contenders {
		if i > 0 && b.Peers != nil && !slices.Contains(b.Peers, c.name) {
			continue
		}
		b.status.Step("Setting up %s", c.name)
		bed := &bed{name: c.name, lineRate: b.LineRate}
		opened.Add(&bed.opened)
		err := c.start(ctx, bed)
		if err == nil {
			err = bed.connect(ctx)
		}
		entry := Contender{Name: c.name, Setup: c.setup}
		switch {
		case err == nil:
			entry.Setup += bed.driverInUse()
			b.beds = append(b.beds, bed)
		case len(b.beds) == 0 || ctx.Err() != nil:
			return err
		default:
			entry.Absent = err.Error()
			if err := bed.opened.Close(); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
		b.report.Contenders = append(b.report.Contenders, entry)
	}
	return nil
}

// xdpBed returns the index of the bed in which weir is made to use XDP, or -1.
func (b *bench) xdpBed() int {
	return slices.IndexFunc(b.beds, func(bed *bed) bool { return bed.name == weirOnXDP })
}

// interleave measures each bed once a round, and returns the results by bed.
// The order rotates from round to round, so that no bed is always the first or the last.
func interleave[T any](beds []*bed, rounds int, measure func(*bed) (T, error)) ([][]T, error) {
	results := make([][]T, len(beds))
	for round := range rounds {
		for turn := range beds {
			i := (round + turn) % len(beds)
			beds[i].setPaused(false)
			result, err := measure(beds[i])
			beds[i].setPaused(true)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", beds[i].name, err)
			}
			results[i] = append(results[i], result)
		}
	}
	return results, nil
}

// each returns the value of each item.
func each[T, V any](items []T, value func(T) V) (values []V) {
	for _, item := range items {
		values = append(values, value(item))
	}
	return values
}
