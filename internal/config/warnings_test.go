package config

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/weir-switch/weir/queues"
)

func warningsOf(t *testing.T, buffer, rate, qdisc string) string {
	t.Helper()
	text := fmt.Appendf(nil, "buffer: {%s}\nports: [{name: a, rate: %s, qdisc: %q}]", buffer, rate, qdisc)
	config, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(config.Warnings(), "\n")
}

// With alpha 1 a port alone gets half of the buffer: 2 MiB, or 1,385 frames of 1,514 bytes.
func TestALimitThatTheBufferCutsIsWarnedOf(t *testing.T) {
	for qdisc, want := range map[string]string{
		"fifo limit 20000":                "1385 full frames, which is less than its discipline's limit 20000p",
		"fifo limit 1386":                 "limit 1386p",
		"bfifo limit 3MiB":                "limit 3MiB",
		"fifo limit 100ms":                "limit 100ms",
		"red limit 8MB min 30000":         "limit 8MiB",
		"sfq limit 20000":                 "limit 20000p",
		"fq_codel memory_limit 4MiB":      "memory_limit 4MiB",
		"dualpi2 memlimit 8MiB":           "memlimit 8MiB",
		"prio band2 (codel limit 5000)":   "band2 limit 5000p",
		"prio band0 (codel target 100ms)": "cannot reach its discipline's band0 target",
	} {
		got := warningsOf(t, "", "1gbit", qdisc)
		if !strings.Contains(got, want) || !strings.Contains(got, "buffer.size") {
			t.Errorf("%s: warnings %q, want %q", qdisc, got, want)
		}
	}
}

func TestTheAdvisedBufferHoldsTheLimit(t *testing.T) {
	for _, policy := range []string{"policy: dynamic", "alpha: 0.3", "policy: static", "policy: shared"} {
		warnings := warningsOf(t, policy, "1gbit", "fifo limit 20000")
		advice := regexp.MustCompile(`buffer.size to (\d+)MiB`).FindStringSubmatch(warnings)
		if advice == nil {
			t.Fatalf("%s: no size is advised", policy)
		}
		got := warningsOf(t, policy+", size: "+advice[1]+"MiB", "1gbit", "fifo limit 20000")
		if got != "" {
			t.Errorf("%s with %s MiB: %s", policy, advice[1], got)
		}
	}
}

func TestLimitsThatHoldAndDefaultsAreNotWarnedOf(t *testing.T) {
	qdiscs := []string{
		"fifo limit 1385", "fifo limit none", "fq_codel limit 20000 memory_limit 1MiB",
		"fq_codel limit 100 memory_limit 64MiB",
		"sfq depth 5000", "red min 500KB", "dctcp k 0", "dctcp phantom 0.9",
	}
	for _, kind := range queues.Kinds() {
		qdiscs = append(qdiscs, kind.Name)
	}
	for _, qdisc := range qdiscs {
		for _, rate := range []string{"64kbit", "1gbit"} {
			got := warningsOf(t, "", rate, qdisc)
			if got != "" {
				t.Errorf("%s at %s: %s", qdisc, rate, got)
			}
		}
	}
}

// The API and the web page send back every parameter, defaults included.
func TestDefaultsThatAreSpelledOutAreNotWarnedOf(t *testing.T) {
	for _, kind := range queues.Kinds() {
		brief, err := Parse(fmt.Appendf(nil, "ports: [{name: a, rate: 1gbit, qdisc: %s}]", kind.Name))
		if err != nil {
			t.Fatal(err)
		}
		spelledOut, err := json.Marshal(brief.Settings())
		if err != nil {
			t.Fatal(err)
		}
		config, err := Parse(spelledOut)
		if err != nil || len(config.Warnings()) > 0 {
			t.Errorf("%s: %v, %v", kind.Name, config.Warnings(), err)
		}
	}
}

// At 200 kbit/s, 50 ms are 1,250 bytes.
func TestAnAmountUnderOneFrameIsWarnedOf(t *testing.T) {
	for qdisc, want := range map[string]string{
		"fifo limit 50ms":                  "limit 50ms is less than one full frame, so one such frame may wait",
		"bfifo limit 100":                  "limit 100B is less than one full frame, so every such frame is dropped",
		"sfq depth 50ms":                   "depth 50ms is less than one full frame",
		"fq_codel memory_limit 1000":       "memory_limit 1000B is less than one full frame",
		"prio band1 (fifo limit 50ms)":     "band1 limit 50ms is less than one full frame",
		"dctcp k 50ms":                     "k 50ms is less than one full frame, so a single such frame exceeds it",
		"dctcp phantom 0.9 phantom_k 1000": "phantom_k 1000B is less than one full frame",
		"red min 50ms weight 0.1":          "min 50ms is less than one full frame",
		"dualpi2 step_thresh 100B":         "step_thresh 100B is less than one full frame",
	} {
		got := warningsOf(t, "", "200kbit", qdisc)
		if !strings.Contains(got, want) {
			t.Errorf("%s: warnings %q, want %q", qdisc, got, want)
		}
	}
	got := warningsOf(t, "size: 1000", "200kbit", "fifo")
	if !strings.Contains(got, "drops every full frame: raise buffer.size") {
		t.Errorf("a buffer of 1000 bytes: warnings %q", got)
	}
}

func TestWarnings(t *testing.T) {
	const defaultPool = "frames: 49152\n"
	const needsMore = "start with `frames: 89554`" // (81,274.4 + 2,770.3) × 17/16 + 256
	for _, c := range []struct{ text, want string }{
		{"ports: [{name: a, rate: 100Mbps}]", ""},
		{"ports: [{name: a, rate: 100mbps}]", "tc reads it as bytes"},
		{"ports: [{name: a, schedule: [{rate: 10 mbps, for: 1s}]}]", "tc reads it as bytes"},
		{"ports: [{name: a, rate: 1gbit, qdisc: pie}, {name: b, rate: 5gbit, qdisc: red}]", ""},
		{
			"ports: [{name: a, rate: 2gbit, qdisc: pie}]",
			"can hold 2MiB of the buffer, so its queue cannot reach its discipline's target",
		},
		{"ports: [{name: a, rate: 10gbit, qdisc: red}]", "cannot reach its discipline's min"},
		// The default pool carries 1 Gbit/s with 200 ms each way, and grows for more.
		{defaultPool + "ports: [{name: a, rate: 1gbit, delay: 200ms}, {name: b, rate: 1gbit, delay: 200ms}]", ""},
		{"ports: [{name: a, rate: 1gbit, delay: 1s}]", ""},
		{defaultPool + "ports: [{name: a, rate: 1gbit, delay: 1s}]", needsMore},
		{defaultPool + "ports: [{name: a, schedule: '1gbit for 2s, down for 98s', delay: 1s}]", needsMore},
	} {
		config, err := Parse([]byte(c.text))
		got := strings.Join(config.Warnings(), "\n")
		if err != nil || !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%q: warnings %q, error %v", c.text, got, err)
		}
	}
}

func TestMoreThreadsThanPortsAreWarnedOf(t *testing.T) {
	for threads, want := range map[int]int{2: 0, 3: 1} {
		config, err := Parse(fmt.Appendf(nil, "{threads: %d, ports: [{name: a}, {name: b}]}", threads))
		if err != nil || len(config.Warnings()) != want {
			t.Errorf("%d threads: %q, %v", threads, config.Warnings(), err)
		}
	}
}
