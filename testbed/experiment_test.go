package testbed_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/testbed"
)

// No machine can make an echo return sooner than the ports' delays allow.
func TestAProgramRunsAnExperimentAndReadsItsResults(t *testing.T) {
	livetest.Begin(t)
	dir := t.TempDir()
	file := filepath.Join(dir, "echo.yaml")
	livetest.Must(t, os.WriteFile(file, []byte(`
duration: 1s
vars: {delay: 1ms}
switches: [{frames: 4096}]
hosts: [{name: a, delay: $delay}, {name: b, delay: $delay}]
probes: [{from: a, to: b}]
checks:
  - {name: light, value: 'rtt_min_ms("probe")', at_least: 40}
  - {name: faster, value: 'rtt_min_ms("probe")', at_most: 39}`), 0o600))
	options := testbed.ExperimentOptions{Vars: map[string]string{"delay": "20ms"}}
	experiment, err := testbed.LoadExperiment(file, options)
	livetest.Must(t, err)
	results, err := experiment.Run(t.Context(), nil)
	livetest.Must(t, err)

	rtt, measured := results.Metric(experiment.Cases()[0], "probe", "rtt_min_ms")
	if !measured || rtt < 40 {
		t.Errorf("the least RTT is %v ms, and that it was measured is %v", rtt, measured)
	}
	if value, ok := results.Metric("run", "probe", "jain"); ok {
		t.Errorf("a probe has a Jain's index of %v", value)
	}
	checks := results.Checks()
	if len(checks) != 2 || !checks[0].Holds || checks[1].Holds || checks[1].Name != "faster" || checks[1].Value != rtt {
		t.Errorf("the checks are %+v", checks)
	}

	out := filepath.Join(dir, "results")
	livetest.Must(t, results.Save(out, false))
	err = results.Save(out, false)
	if err == nil || !strings.Contains(err.Error(), "from an earlier run") {
		t.Errorf("saving over earlier results gave %v", err)
	}
	livetest.Must(t, results.Save(out, true))
}

func TestASeedReplacesThatOfTheFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "seed.yaml")
	livetest.Must(t, os.WriteFile(file, []byte("{seed: invalid, hosts: [{name: a}, {name: b}]}"), 0o600))
	for _, test := range []struct {
		name  string
		seed  *int64
		valid bool
	}{
		{"none", nil, false},
		{"zero", new(int64(0)), true},
		{"positive", new(int64(7)), true},
		{"negative", new(int64(-1)), false},
	} {
		_, err := testbed.LoadExperiment(file, testbed.ExperimentOptions{Seed: test.seed})
		if (err == nil) != test.valid {
			t.Errorf("%s: the error is %v", test.name, err)
		}
	}
}
