package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/internal/testing/guest"
)

// runTests runs the selected jobs, and fails if any of them does.
func (c *command) runTests(ctx context.Context) error {
	jobs, err := c.jobs()
	if err != nil {
		return err
	}
	module, err := findModule(ctx)
	if err != nil {
		return err
	}
	binaries, err := os.MkdirTemp("", "weir-matrix-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(binaries) }() // a leftover does not change the result
	builder := builder{module: module, into: binaries}
	jobs, err = c.prepare(ctx, builder, jobs)
	if err != nil {
		return err
	}

	outcomes := make([]outcome, len(jobs))
	var guests errgroup.Group
	guests.SetLimit(c.parallel)
	for i, job := range jobs {
		guests.Go(func() error {
			if ctx.Err() == nil {
				outcomes[i] = c.runJob(ctx, builder, job)
			}
			return context.Cause(ctx)
		})
	}
	if err := guests.Wait(); err != nil {
		return err
	}
	if c.table {
		err = rewriteTable(module, outcomes)
	}
	return errors.Join(err, summarise(outcomes))
}

// prepare builds the tests while it fetches the kernels. It leaves out the jobs in which -run selects nothing.
func (c *command) prepare(ctx context.Context, builder builder, jobs []job) ([]job, error) {
	var pairs []pair
	for _, job := range jobs {
		pairs = append(pairs, job.pair)
	}
	hasTests := map[suite]bool{}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return fetchKernels(ctx, pairs) })
	group.Go(func() error {
		for _, job := range jobs {
			_, built := hasTests[job.suite]
			if built {
				continue
			}
			found, err := builder.build(ctx, job.suite)
			if err != nil {
				return err
			}
			hasTests[job.suite] = found
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if c.run != "" {
		jobs = slices.DeleteFunc(jobs, func(j job) bool { return !hasTests[j.suite] })
	}
	if len(jobs) == 0 {
		return nil, errors.New("no test matches this choice of kernels, cards, packages and names")
	}
	return jobs, nil
}

func fetchKernels(ctx context.Context, pairs []pair) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, kernel := range guest.Kernels {
		if slices.ContainsFunc(pairs, func(p pair) bool { return p.kernel == kernel }) {
			group.Go(func() error {
				_, err := guest.Fetch(ctx, kernel)
				return err
			})
		}
	}
	return group.Wait()
}

func (c *command) runJob(ctx context.Context, builder builder, j job) outcome {
	var output bytes.Buffer
	options := c.guestOptions(j.pair, j.script(c.machine.Timeout))
	options.Files = builder.files(j.suite)
	options.Output = withoutMarkers{&output}
	if c.verbose {
		options.Output = withoutMarkers{io.MultiWriter(&output, &labelledLines{out: c.out, label: j.String()})}
	}
	start := time.Now()
	result, err := guest.Run(ctx, options)
	took := time.Since(start).Round(time.Second)

	outcome := judge(j, output.String(), result.Status, err)
	outcome.version = result.Version
	if outcome.err == nil {
		fmt.Fprintf(c.out, "ok    %v: %d tests on Linux %s in %v\n", j, len(outcome.verdicts), result.Version, took)
		return outcome
	}
	if c.verbose {
		output.Reset() // it has been printed already
	}
	fmt.Fprintf(c.out, "%sFAIL  %v: on Linux %s in %v\n%v\n", &output, j, result.Version, took, outcome.err)
	return outcome
}

// guestOptions gives a script the environment from which the live tests learn their cards.
func (c *command) guestOptions(p pair, script string) guest.Options {
	environment := "export CI=true\n"
	if p.card != guest.Veth {
		environment += fmt.Sprintf("export WEIR_TEST_CARD=%s WEIR_TEST_CABLES=%s\n", p.card, guest.Cables)
	}
	options := c.machine
	options.Kernel = p.kernel
	options.Card = p.card
	options.Script = environment + script
	return options
}

// script returns the shell command that runs the suite. The tests time out before their guest does, so that they
// say where they hang. With test2json a subtest's verdict is printed at once, even if its parent never ends.
func (s suite) script(guestTimeout time.Duration) string {
	return fmt.Sprintf("cd %s && ./test -test.v=test2json -test.run=%s -test.skip=%s -test.timeout=%v\n",
		quote(s.folder), quote(s.run), quote(s.skip), guestTimeout*4/5)
}

// quote makes text a single word for the shell.
func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// summarise returns an error that lists the jobs that failed, or nil.
func summarise(outcomes []outcome) error {
	var failures []string
	for _, outcome := range outcomes {
		if outcome.err != nil {
			failures = append(failures, outcome.String())
		}
	}
	if len(failures) == 0 {
		return nil
	}
	return fmt.Errorf("%d of %d guests failed:\n  %s", len(failures), len(outcomes), strings.Join(failures, "\n  "))
}
