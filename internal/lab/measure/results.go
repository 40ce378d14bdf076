package measure

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Results is all that was measured in an experiment. It is what results.json holds.
type Results struct {
	Format     int     `json:"format"`
	Experiment string  `json:"experiment"`
	Quick      bool    `json:"quick"`
	Seed       int64   `json:"seed"`
	Scale      float64 `json:"scale"`
	Circumstances
	// Suspect is set if the machine may have shaped the numbers, and Doubts says how.
	Suspect bool      `json:"suspect"`
	Doubts  []string  `json:"doubts"`
	Checks  []Verdict `json:"checks"`
	Runs    []Trial   `json:"runs"`
}

// Circumstances says where and when an experiment ran, and how it ended.
type Circumstances struct {
	Ended   time.Time `json:"ended"`
	Version string    `json:"version"`
	Kernel  string    `json:"kernel"`
	Cores   int       `json:"cores"`
	// Interrupted is the reason why not every trial was finished, or is empty.
	Interrupted string `json:"interrupted,omitempty"`
}

// Verdict is a check and what came of it.
type Verdict struct {
	Name      string `json:"name"`
	Published string `json:"published,omitempty"`
	Expected  string `json:"expected"`
	Measured  string `json:"measured"`
	Holds     bool   `json:"holds"`
	Note      string `json:"note,omitempty"`
}

// Trial is what was measured in one repetition of one case.
type Trial struct {
	Case       string  `json:"case"`
	Repetition int     `json:"repetition"`
	Seconds    float64 `json:"seconds"`
	CPUBusy    float64 `json:"cpu_busy"`
	// Metrics is indexed by subject.
	Metrics map[string]Values `json:"metrics"`
	// Algorithms has the congestion control of each group of flows and each workload.
	Algorithms map[string]string `json:"cc,omitempty"`
	// Drivers lists those that the switches' ports used, and SegmentPackets is the most packets that a host could send
	// as one segment. Both follow from the rates.
	Drivers        []string `json:"drivers,omitempty"`
	SegmentPackets int      `json:"segment_packets,omitempty"`
}

// Summarize measures every trial, and judges the experiment's checks.
func Summarize(e *plan.Experiment, records []*run.Record, circumstances Circumstances) Results {
	results := Results{
		Format:        1,
		Experiment:    e.Name,
		Quick:         e.Quick,
		Seed:          e.Seed,
		Scale:         e.Scale,
		Circumstances: circumstances,
		Doubts:        []string{},
		Checks:        []Verdict{},
	}
	for _, r := range records {
		results.Runs = append(results.Runs, Trial{
			Case:           r.Label,
			Repetition:     r.Repetition,
			Seconds:        r.Length.Seconds(),
			CPUBusy:        r.CPUBusy,
			Metrics:        Metrics(r),
			Algorithms:     r.Algorithms,
			Drivers:        driversOf(r),
			SegmentPackets: r.SegmentPackets,
		})
		for _, doubt := range Doubts(r) {
			results.Doubts = append(results.Doubts, trialName(e, r.Trial)+": "+doubt)
		}
	}
	results.Suspect = len(results.Doubts) > 0
	for _, check := range e.Checks {
		results.Checks = append(results.Checks, judge(check, check.Evaluate(results.Mean)))
	}
	return results
}

func driversOf(r *run.Record) (drivers []string) {
	for _, p := range r.Ports {
		if len(p.Samples) > 0 {
			drivers = append(drivers, string(p.Samples[0].Driver))
		}
	}
	slices.Sort(drivers)
	return slices.Compact(drivers)
}

// Setups says, for people, each way in which the lab set up its switches and hosts.
func (r Results) Setups() string {
	var setups []string
	for _, trial := range r.Runs {
		setup := "driver " + strings.Join(trial.Drivers, " and ")
		if trial.SegmentPackets > 1 {
			setup += fmt.Sprintf(" with hosts' segments of up to %d packets", trial.SegmentPackets)
		}
		if len(trial.Drivers) > 0 && !slices.Contains(setups, setup) {
			setups = append(setups, setup)
		}
	}
	return strings.Join(setups, ", or ")
}

func trialName(e *plan.Experiment, trial plan.Trial) string {
	if e.Repeat == 1 {
		return trial.Label
	}
	return fmt.Sprintf("%s, repetition %d", trial.Label, trial.Repetition)
}

func judge(check plan.Check, measured float64) Verdict {
	verdict := Verdict{
		Name:      check.Name,
		Published: check.Published,
		Expected:  check.Expected(),
		Measured:  Format(measured),
		Holds:     check.Holds(measured),
	}
	// A value near a bound gets more digits, so that rounding does not seem to contradict the verdict.
	rounded, err := strconv.ParseFloat(verdict.Measured, 64)
	if err == nil && check.Holds(rounded) != verdict.Holds {
		verdict.Measured = strconv.FormatFloat(measured, 'g', 6, 64)
	}
	if !verdict.Holds {
		verdict.Note = check.Note
	}
	return verdict
}

// Mean returns a metric's mean over the repetitions of a case. It is NaN unless every repetition has the metric.
func (r Results) Mean(label, subject, metric string) float64 {
	var values []float64
	for _, trial := range r.Runs {
		if trial.Case != label {
			continue
		}
		value, measured := trial.Metrics[subject][metric]
		if !measured {
			return math.NaN()
		}
		values = append(values, value)
	}
	return mean(values)
}

// Format writes a measured value for people.
func Format(x float64) string {
	switch {
	case math.IsNaN(x):
		return "not measured"
	case math.IsInf(x, 0) || x == math.Trunc(x):
		return strconv.FormatFloat(x, 'f', 0, 64)
	default:
		return notation.Digits(x)
	}
}
