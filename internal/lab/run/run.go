package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Execute runs every repetition of every case. It returns what it has measured
// even if it fails or ctx ends.
func Execute(ctx context.Context, e *plan.Experiment, status *job.Progress) (done []*Run, err error) {
	defer status.Clear()
	var ts transports
	defer func() { err = errors.Join(err, ts.Close()) }()
	if err := ts.load(e); err != nil {
		return nil, err
	}
	total := e.Repeat * len(e.Cases)
	batches := (total + e.Parallel - 1) / e.Parallel
	left := e.Length()
	for i := range batches {
		var batch []*Run
		for n := i * e.Parallel; n < min((i+1)*e.Parallel, total); n++ {
			batch = append(batch, &Run{Case: e.Cases[n%len(e.Cases)], Repetition: n/len(e.Cases) + 1})
		}
		what := batch[0].Label
		if len(batch) > 1 {
			what = fmt.Sprintf("%s and %d more side by side", what, len(batch)-1)
		}
		stop := status.Countdown(left, "[%d/%d] %s", i+1, batches, what)
		left -= slices.MaxFunc(batch, func(a, b *Run) int { return cmp.Compare(a.Duration, b.Duration) }).Duration
		group, ctx := errgroup.WithContext(ctx)
		for j, run := range batch {
			group.Go(func() (err error) {
				batch[j], err = execute(ctx, run, e.Seed+int64(run.Repetition-1), len(batch) == 1, &ts)
				if err != nil {
					err = fmt.Errorf("case %s: %w", run.Label, err)
				}
				return err
			})
		}
		err := group.Wait()
		stop()
		done = append(done, slices.DeleteFunc(batch, func(r *Run) bool { return r == nil })...)
		if err != nil {
			return done, err
		}
	}
	return done, nil
}
