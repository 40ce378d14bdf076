package testbed

import (
	"context"
	"errors"
	"io"
	"math"
	"runtime"
	"strconv"
	"time"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/report"
	"github.com/weir-switch/weir/internal/lab/run"
	"github.com/weir-switch/weir/internal/linux/system"
)

// ExperimentOptions changes an experiment as it is loaded. The zero value changes nothing.
type ExperimentOptions struct {
	// Quick selects the experiment's quick form.
	Quick bool
	// Vars replaces the values of some of its variables. Each must be declared under the file's vars.
	Vars map[string]string
	// Seed replaces its seed, unless it is nil. It may be from 0 to 2⁴⁰.
	Seed *int64
}

// Experiment is an experiment that has been read and checked, and can be run any number of times.
type Experiment struct {
	plan *plan.Experiment
}

// LoadExperiment reads the built-in experiment of that name, or else the experiment file at that path.
func LoadExperiment(name string, options ExperimentOptions) (*Experiment, error) {
	planOptions := plan.Options{Quick: options.Quick, Vars: options.Vars, Metrics: measure.Names()}
	if options.Seed != nil {
		planOptions.Seed = strconv.FormatInt(*options.Seed, 10)
	}
	planned, err := plan.Load(name, planOptions)
	if err != nil {
		return nil, err
	}
	return &Experiment{planned}, nil
}

// Cases lists the labels of the experiment's cases. Without a sweep there is one case, labelled "run".
func (e *Experiment) Cases() (labels []string) {
	for _, c := range e.plan.Cases {
		labels = append(labels, c.Label)
	}
	return labels
}

// Warnings lists what is allowed in the experiment, or in the files that it names, but is probably a mistake.
func (e *Experiment) Warnings() []string { return e.plan.Warnings() }

// Run runs every case on real packets, between hosts in private network namespaces. It needs root.
// It writes a status line to progress, which may be nil.
//
// If a case fails or ctx ends, Run returns the error together with the results so far.
// The results are nil only if no traffic was sent.
func (e *Experiment) Run(ctx context.Context, progress io.Writer) (*Results, error) {
	if progress == nil {
		progress = io.Discard
	}
	runner, err := live.NewRunner(e.plan)
	if err != nil {
		return nil, err
	}
	records, err := run.All(ctx, e.plan, runner, job.NewProgress(progress))
	err = errors.Join(err, runner.Close())
	if len(records) == 0 {
		return nil, err
	}
	measured := measure.Summarize(e.plan, records, circumstances(err))
	return &Results{plan: e.plan, records: records, measured: measured}, err
}

// circumstances describes this machine, for an experiment that has just ended with an error or without one.
func circumstances(err error) measure.Circumstances {
	c := measure.Circumstances{
		Ended:   time.Now().UTC().Truncate(time.Second),
		Version: system.ThisBuild().String(),
		Kernel:  system.Kernel(),
		Cores:   runtime.NumCPU(),
	}
	if err != nil {
		c.Interrupted = err.Error()
	}
	return c
}

// Results is what one run of an experiment measured.
type Results struct {
	plan     *plan.Experiment
	records  []*run.Record
	measured measure.Results
}

// Metric returns a metric of a subject in the case with a label, as a mean over the repetitions.
// A subject is a port, a flow, a group of flows, a workload or one of its classes, named as in a check.
// The second result is false if the metric does not exist, or if some repetition could not measure it.
func (r *Results) Metric(label, subject, metric string) (value float64, measured bool) {
	value = r.measured.Mean(label, subject, metric)
	if math.IsNaN(value) {
		return 0, false
	}
	return value, true
}

// Doubts lists the signs that the machine or the method, and not the configured
// network, shaped the results. Results that have any are suspect.
func (r *Results) Doubts() []string { return append([]string(nil), r.measured.Doubts...) }

// Check is one of an experiment's checks, and what came of it.
type Check struct {
	Name string
	// Published is the source's result, Expected the check's range and Measured its value, all as text for people.
	Published, Expected, Measured string
	// Value is the measured value, or NaN if a metric in it was not measured.
	Value float64
	Holds bool
}

// Checks returns the experiment's checks, in the order of its file.
func (r *Results) Checks() (checks []Check) {
	for i, verdict := range r.measured.Checks {
		checks = append(checks, Check{
			Name:      verdict.Name,
			Published: verdict.Published,
			Expected:  verdict.Expected,
			Measured:  verdict.Measured,
			Value:     r.plan.Checks[i].Evaluate(r.measured.Mean),
			Holds:     verdict.Holds,
		})
	}
	return checks
}

// Save writes report.html, results.json and the CSV files into a directory, which it makes if
// need be. The files appear together. Unless replace is set, it refuses a directory that has earlier results.
func (r *Results) Save(dir string, replace bool) error {
	if err := report.Prepare(dir, replace); err != nil {
		return err
	}
	return report.Write(dir, r.plan, r.measured, r.records)
}
