package run

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/plan"
)

var errBroken = errors.New("broken")

// sleeper is a Runner that only lets a trial's time pass.
type sleeper struct {
	// The trial of the case unbuildable fails before its traffic starts, and that of breaking fails half-way.
	unbuildable, breaking string
}

func (s sleeper) Run(ctx context.Context, trial plan.Trial) (*Record, error) {
	if trial.Label == s.unbuildable {
		return nil, errBroken
	}
	began := time.Now()
	var err error
	if trial.Label == s.breaking {
		time.Sleep(trial.Duration / 2)
		err = errBroken
	} else {
		err = job.Wait(ctx, trial.Duration)
	}
	return &Record{Trial: trial, Length: time.Since(began)}, err
}

// runAll runs four cases, two at a time, and describes the records.
func runAll(t *testing.T, runner Runner) (lengths []string, took time.Duration, err error) {
	const text = "{parallel: 2, duration: $d, sweep: {d: [1s, 2s, 3s, 4s]}, hosts: [{name: a}, {name: b}]}"
	e, err := plan.Parse([]byte(text), ".", plan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	began := time.Now()
	records, err := All(t.Context(), e, runner, job.NewProgress(io.Discard))
	for _, r := range records {
		lengths = append(lengths, fmt.Sprint(r.Label, " ran ", r.Length))
	}
	return lengths, time.Since(began), err
}

func TestABatchRunsSideBySide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lengths, took, err := runAll(t, sleeper{})
		want := []string{"1s ran 1s", "2s ran 2s", "3s ran 3s", "4s ran 4s"}
		if err != nil || took != (2+4)*time.Second || !slices.Equal(lengths, want) {
			t.Errorf("after %v: %q, %v", took, lengths, err)
		}
	})
}

func TestAFailureStopsItsBatchAndKeepsWhatWasRecorded(t *testing.T) {
	for runner, want := range map[sleeper][]string{
		{breaking: "1s"}:    {"1s ran 500ms", "2s ran 500ms"},
		{unbuildable: "3s"}: {"1s ran 1s", "2s ran 2s", "4s ran 0s"},
	} {
		synctest.Test(t, func(t *testing.T) {
			lengths, _, err := runAll(t, runner)
			if !slices.Equal(lengths, want) {
				t.Errorf("%+v: recorded %q", runner, lengths)
			}
			failed := "case " + runner.breaking + runner.unbuildable + ": "
			if !errors.Is(err, errBroken) || !strings.HasPrefix(err.Error(), failed) {
				t.Errorf("%+v: the error is %v", runner, err)
			}
		})
	}
}
