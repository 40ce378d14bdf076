// Package perf measures weir beside its peers: throughput as RFC 2544 does it,
// one TCP flow, and the timing of the link.
//
// Runs on a shared machine differ twofold, so the contenders take turns and
// are compared round by round. All counts and times are the receiving host's.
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

// Options chooses what [Run] measures. The zero value is everything.
type Options struct {
	// Quick takes fewer and shorter trials, and under a minute.
	Quick bool
	// Only names some of the parts throughput, tcp, timing and scraping.
	Only []string
	// Peers, if not nil, names those to compare with: htb, bridge and testpmd.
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
	// Rate and Delay, if set, are what that is configured to, for its timing.
	Rate  int64
	Delay time.Duration

	// Status, if set, is shown the progress.
	Status io.Writer
}

// plan is how thorough a run is.
type plan struct {
	rounds, searchRounds, searchSteps int
	trial                             time.Duration
}

// bench is a run under way.
type bench struct {
	Options
	plan
	sizes  []frameSizes
	beds   []*bed // weir's, or the cabled one, is first
	status *job.Progress
	report Report
}

type part struct {
	name string
	run  func(*bench, context.Context) error
}

var parts = []part{{"throughput", (*bench).throughput}, {"timing", (*bench).timing}, {"scraping", (*bench).scraping}, {"tcp", (*bench).tcp}}

// Run measures.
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
	b := &bench{Options: options, plan: plan{7, 3, 6, 300 * time.Millisecond}, status: job.NewProgress(cmp.Or(options.Status, io.Discard))}
	if b.Quick {
		b.plan = plan{3, 1, 4, 100 * time.Millisecond}
	}
	b.LineRate, b.Qdisc = cmp.Or(b.LineRate, 10e9), cmp.Or(b.Qdisc, "fq_codel")
	switch {
	case (b.Tx == "") != (b.Rx == "") || b.Tx != "" && b.Tx == b.Rx:
		return nil, errors.New("tx and rx must name two interfaces")
	case b.Tx == "" && (b.Rate != 0 || b.Delay != 0):
		return nil, errors.New("rate and delay describe what is cabled between tx and rx, so they need those")
	case b.LineRate < 1e6:
		return nil, errors.New("the line rate must be 1mbit or more")
	}
	if err := allKnown("part", b.Only, each(parts, func(p part) string { return p.name })); err != nil {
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

func (b *bench) setUp(ctx context.Context, opened *job.Cleanup) error {
	contenders := b.contenders()
	if err := allKnown("peer", b.Peers, each(contenders[1:], func(c contender) string { return c.name })); err != nil {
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
		switch {
		case err == nil:
			b.beds = append(b.beds, bed)
			b.report.Contenders = append(b.report.Contenders, Contender{Name: c.name, Setup: c.setup})
		case len(b.beds) == 0 || ctx.Err() != nil:
			return err
		default:
			b.report.Contenders = append(b.report.Contenders, Contender{Name: c.name, Setup: c.setup, Absent: err.Error()})
			if err := bed.opened.Close(); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	return nil
}

// interleave measures each bed once a round, and returns the results by bed.
// The order turns each round, so that none always follows the same other.
func interleave[T any](beds []*bed, rounds int, measure func(*bed) (T, error)) ([][]T, error) {
	results := make([][]T, len(beds))
	for round := range rounds {
		for turn := range beds {
			i := (round + turn) % len(beds)
			beds[i].wake(true)
			result, err := measure(beds[i])
			beds[i].wake(false)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", beds[i].name, err)
			}
			results[i] = append(results[i], result)
		}
	}
	return results, nil
}
