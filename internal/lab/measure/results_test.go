package report

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"reflect"
	"testing"

	"github.com/weir-switch/weir/internal/lab"
)

func TestStoredResultsKeepEveryField(t *testing.T) {
	for _, sample := range []string{"testdata/results.json", "testdata/results-cc.json"} {
		wantEveryFieldKept(t, sample)
	}
}

func wantEveryFieldKept(t *testing.T, sample string) {
	stored, err := os.ReadFile(sample)
	var r Results
	var want, got any
	if err := errors.Join(err, json.Unmarshal(stored, &r), json.Unmarshal(stored, &want)); err != nil {
		t.Fatal(err)
	}
	written, err := json.Marshal(r)
	if err := errors.Join(err, json.Unmarshal(written, &got)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("written again as %s: %v", written, err)
	}
}

func TestAMetricIsTheMeanOfEveryRepetitionOrNotMeasured(t *testing.T) {
	r := Results{Runs: []Run{
		{Case: "a", Metrics: map[string]lab.Values{"tcp": {"jain": 0.5, "completion_s": 1}}},
		{Case: "a", Metrics: map[string]lab.Values{"tcp": {"jain": 1}}},
		{Case: "b", Metrics: map[string]lab.Values{"tcp": {"jain": 0.25}}},
	}}
	got := r.mean("a", "tcp", "jain")
	if got != 0.75 {
		t.Errorf("the mean of 0.5 and 1 is %v", got)
	}
	partly := r.mean("a", "tcp", "completion_s")
	unrun := r.mean("c", "tcp", "jain")
	if !math.IsNaN(partly) || !math.IsNaN(unrun) {
		t.Errorf("%v from one repetition of two, and %v from none", partly, unrun)
	}
}
