// Package perf measures weir beside its peers, between private hosts.
//
// Runs on a shared machine differ twofold, so the contenders take turns and
// are compared round by round.
package perf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/weir-switch/weir/internal/cleanup"
	"github.com/weir-switch/weir/internal/netlab"
	"github.com/weir-switch/weir/internal/progress"
	"github.com/weir-switch/weir/internal/sample"
)

// Options chooses what [Run] measures.
type Options struct {
	// Quick takes fewer and shorter rounds.
	Quick bool
	// Status, if set, is shown the progress.
	Status io.Writer
}

// Report is the result of a flood of 60-byte frames, in millions of packets
// delivered per second.
type Report struct {
	Rounds int    `json:"rounds"`
	Weir   Spread `json:"weir_mpps"`
	HTB    Spread `json:"htb_mpps"`
	// Ratio is weir over HTB, taken within each round.
	Ratio Spread `json:"ratio"`
}

// Spread summarises the rounds of one measurement.
type Spread struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

func spreadOf(values []float64) Spread {
	return Spread{sample.Median(values), slices.Min(values), slices.Max(values)}
}

// Run measures.
func Run(ctx context.Context, options Options) (Report, error) {
	rounds, length := 9, time.Second
	if options.Quick {
		rounds, length = 3, 500*time.Millisecond
	}
	if options.Status == nil {
		options.Status = io.Discard
	}
	status := progress.New(options.Status)
	defer status.Clear()

	var weir, htb, ratios []float64
	for round := range rounds {
		status.Step("Round %d of %d", round+1, rounds)
		ours, err := flood(ctx, startWeir, length)
		if err != nil {
			return Report{}, err
		}
		theirs, err := flood(ctx, startHTB, length)
		if err != nil {
			return Report{}, err
		}
		weir, htb, ratios = append(weir, ours), append(htb, theirs), append(ratios, ours/theirs)
	}
	return Report{rounds, spreadOf(weir), spreadOf(htb), spreadOf(ratios)}, nil
}

// flood returns the Mpps that a contender delivers between two fresh hosts.
func flood(ctx context.Context, start contender, length time.Duration) (mpps float64, err error) {
	var opened cleanup.Stack
	defer opened.CloseInto(&err)
	star, err := netlab.NewStar(2)
	if err != nil {
		return 0, err
	}
	opened.Add(star)
	from, to := star.Hosts[0], star.Hosts[1]
	sw, err := start(ctx, star)
	if err != nil {
		return 0, err
	}
	opened.Add(sw)
	counter, err := newSink(to.Namespace, netlab.HostInterface)
	if err != nil {
		return 0, err
	}
	opened.Add(counter)
	load, err := startSender(from, to)
	if err != nil {
		return 0, err
	}
	opened.Add(load)

	if err := sample.Wait(ctx, length/5); err != nil {
		return 0, err
	}
	began, before := time.Now(), counter.packets()
	if err := sample.Wait(ctx, length); err != nil {
		return 0, err
	}
	delivered := counter.packets() - before
	if delivered == 0 {
		return 0, errors.New("no frame reached the receiving host")
	}
	return float64(delivered) / time.Since(began).Seconds() / 1e6, nil
}

// Print writes the report as a table.
func (r Report) Print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "60-byte frames over veth, counted at the receiving host, %d interleaved rounds\n\n", r.Rounds)
	fmt.Fprintln(table, "\tmedian\tmin\tmax")
	for _, row := range []struct {
		name string
		Spread
	}{{"weir, Mpps", r.Weir}, {"bridge with HTB, Mpps", r.HTB}, {"ratio", r.Ratio}} {
		fmt.Fprintf(table, "%s\t%.2f\t%.2f\t%.2f\n", row.name, row.Median, row.Min, row.Max)
	}
	return table.Flush()
}
