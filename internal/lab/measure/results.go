// Package report turns an experiment's runs into results.json, CSV files and a web page.
package report

import (
	"fmt"
	"math"
	"runtime"
	"strconv"
	"time"

	"github.com/weir-switch/weir/internal/lab"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Results is what results.json holds.
type Results struct {
	Format     int       `json:"format"`
	Experiment string    `json:"experiment"`
	Quick      bool      `json:"quick"`
	Seed       int64     `json:"seed"`
	Scale      float64   `json:"scale"`
	Ended      time.Time `json:"ended"`
	Version    string    `json:"version"`
	Kernel     string    `json:"kernel"`
	Cores      int       `json:"cores"`
	// Interrupted says why not every run was finished, if so.
	Interrupted string `json:"interrupted,omitempty"`
	// Suspect is set if the machine may have shaped the numbers, and Doubts says how.
	Suspect bool     `json:"suspect"`
	Doubts  []string `json:"doubts"`
	Checks  []Check  `json:"checks"`
	Runs    []Run    `json:"runs"`
}

// Check is a claim and what came of it.
type Check struct {
	Name      string `json:"name"`
	Published string `json:"published,omitempty"`
	Expected  string `json:"expected"`
	Measured  string `json:"measured"`
	Holds     bool   `json:"holds"`
	Note      string `json:"note,omitempty"`
}

// Run is the metrics of one run, by subject.
type Run struct {
	Case       string                `json:"case"`
	Repetition int                   `json:"repetition"`
	Seconds    float64               `json:"seconds"`
	Busy       float64               `json:"cpu_busy"`
	Metrics    map[string]lab.Values `json:"metrics"`
	// Algorithms is the congestion control of each group of flows and each workload.
	Algorithms map[string]string `json:"cc,omitempty"`
}

// Summarize works out the results. The cause is what ended the experiment early, or nil.
func Summarize(e *plan.Experiment, runs []*lab.Run, cause error) Results {
	r := Results{
		Format: 1, Experiment: e.Name, Quick: e.Quick, Seed: e.Seed, Scale: e.Scale, Ended: time.Now().UTC().Truncate(time.Second),
		Version: system.ThisBuild().String(), Kernel: system.Kernel(), Cores: runtime.NumCPU(), Doubts: []string{}, Checks: []Check{},
	}
	if cause != nil {
		r.Interrupted = cause.Error()
	}
	for _, run := range runs {
		r.Runs = append(r.Runs, Run{
			run.Label, run.Repetition, run.Length.Seconds(), run.Busy, run.Metrics(), run.Algorithms,
		})
		for _, doubt := range run.Doubts() {
			r.Suspect, r.Doubts = true, append(r.Doubts, fmt.Sprintf("%s: %s", runName(e, run), doubt))
		}
	}
	for _, c := range e.Checks {
		measured := e.Measure(c, r.mean)
		check := Check{Name: c.Name, Published: c.Published, Expected: c.Expected(), Measured: number(measured), Holds: c.Holds(measured)}
		if rounded, err := strconv.ParseFloat(check.Measured, 64); err == nil && c.Holds(rounded) != check.Holds {
			check.Measured = strconv.FormatFloat(measured, 'g', 6, 64) // or it would seem to contradict the verdict
		}
		if !check.Holds {
			check.Note = c.Note
		}
		r.Checks = append(r.Checks, check)
	}
	return r
}

// mean is a metric's mean over the repetitions. It is NaN unless each has it.
func (r Results) mean(label, subject, metric string) float64 {
	var sum, n float64
	for _, run := range r.Runs {
		if value, ok := run.Metrics[subject][metric]; run.Case == label && !ok {
			return math.NaN()
		} else if run.Case == label {
			sum, n = sum+value, n+1
		}
	}
	return sum / n
}

// Misses counts the checks that do not hold.
func (r Results) Misses() (n int) {
	for _, c := range r.Checks {
		if !c.Holds {
			n++
		}
	}
	return n
}

func runName(e *plan.Experiment, run *lab.Run) string {
	if e.Repeat == 1 {
		return run.Label
	}
	return fmt.Sprintf("%s, repetition %d", run.Label, run.Repetition)
}

func number(x float64) string {
	switch {
	case math.IsNaN(x):
		return "not measured"
	case math.IsInf(x, 0) || x == math.Trunc(x):
		return strconv.FormatFloat(x, 'f', 0, 64)
	default:
		return notation.Digits(x)
	}
}
