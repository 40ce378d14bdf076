package plan

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/lab/transports"
)

const ms = time.Millisecond

// someMetrics has the metrics that these tests' checks name.
var someMetrics = map[Kind][]string{Flow: {"jain"}, Probe: {"rtt_min_ms"}, Port: {"drops", "marks"}}

var withMetrics = Options{Metrics: someMetrics}

func TestEveryKey(t *testing.T) {
	e, err := Load("testdata/every-key.yaml", Options{Quick: true, Seed: "9", Metrics: someMetrics})
	if err != nil {
		t.Fatal(err)
	}
	if e.Seed != 9 || e.Repeat != 1 || e.Length() != 3*time.Second || len(e.Cases) != 2 {
		t.Errorf("%+v", e)
	}
	if e.Checks[1].Name != "marked is no faster than light" {
		t.Errorf("%+v", e.Checks)
	}
	c := e.Cases[1]
	trunk := c.Switches[0].Config.Settings().Ports[2]
	back := c.Switches[1].Config.Settings().Ports[1]
	if trunk.Name != "left-right" || trunk.Rate != "10mbit" || back.Delay != "4ms" ||
		!strings.Contains(string(trunk.Qdisc), `"ecn":false`) {
		t.Errorf("%+v", c.Switches)
	}
	want := Traffic{
		Kind: Flow, Group: "long", Name: "long.2", From: "near2", To: "far", Start: 300 * ms, Stop: 1900 * ms,
		Settings: transports.Settings{DSCP: 10, ECN: true, CC: "weir_dctcp"},
	}
	if c.Label != "marked" || c.Traffic[1] != want || c.Traffic[2].Size != 102400 || c.Traffic[2].Stop != c.Duration {
		t.Errorf("%+v", c.Traffic)
	}

	again, err := Parse(e.Effective, ".", withMetrics)
	if err != nil {
		t.Fatal(err)
	}
	sameTraffic := reflect.DeepEqual(again.Cases[1].Traffic, c.Traffic)
	sameWorkloads := reflect.DeepEqual(again.Cases[1].Workloads, c.Workloads)
	if again.Seed != 9 || !sameTraffic || !sameWorkloads || !slices.Equal(again.Effective, e.Effective) {
		t.Errorf("the effective file reads back differently:\n%s", e.Effective)
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	const hosts = "hosts: [{name: a}, {name: b}]\n"
	const flow = hosts + "flows: [{from: a, to: b}]\n"
	for _, c := range []struct{ text, want string }{
		{hosts + "duration: 5", `line 2: duration: "5" has no unit`},
		{hosts + "warmup: 10s", `warmup: 10s is out of range`},
		{hosts + "command: rm", `unknown key "command"`},
		{"hosts:\n- {name: a}\n- name: b\n  delay: 5", `line 4: hosts[1].delay: "5" has no unit`},
		{
			"hosts:\n- {name: a, qdisc: {kind: red, mn: 1}}",
			`line 2: hosts[0].qdisc.mn: unknown red option "mn": did you mean "min"`,
		},
		{"hosts: [{name: a}]", `hosts: needs two or more`},
		{"hosts: [{name: a, count: 2}, {name: a1}]", `the name "a1" is in use`},
		{"hosts: [{name: =cmd}]", `is not a name`},
		{hosts + "flows: [{from: a, to: bb}]", `flows[0].to: unknown host "bb": did you mean "b"`},
		{hosts + "flows: [{from: a, to: a}]", `from a host to itself`},
		{hosts + "flows: [{from: a, to: b, cc: weir_dtcp}]", `did you mean "weir_dctcp"`},
		{hosts + "flows: [{from: a, to: b, cc: $cc}]", `line 2: flows[0].cc: unknown variable "cc"`},
		{hosts + "flows: [{from: a, to: b, cc: d3}]", `d3 needs a line_rate`},
		{hosts + "flows: [{from: a, to: b, deadline: 1s}]", `a deadline needs a size`},
		{hosts + "flows: [{from: a, to: b, size: []}]", `flows[0].size:`},
		{hosts + "workloads: [{from: a, to: b, sizes: 1KB}]", `either a load or an interval`},
		{hosts + "workloads: [{from: a, to: b, sizes: 1KB, load: 0.5}]", `its path has none`},
		{hosts + "workloads: [{from: a, to: a, sizes: 1KB, load: 0.5}]", `from a host to itself`},
		{
			hosts + "workloads: [{from: a, to: b, sizes: websearch}]",
			`workloads[0].sizes: unknown distribution "websearch": did you mean "web-search"`,
		},
		{hosts + "workloads: [{from: a, to: b, sizes_file: absent}]", `workloads[0].sizes_file: open absent`},
		{hosts + "workloads: [{from: a, to: b, sizes: 1KB, interval: 1us}]", `shorten it`},
		{hosts + "queries: [{from: a, to: b, interval: 1s}]", `needs replies`},
		{hosts + "udp: [{from: a, to: b}]", `udp[0]: needs a rate`},
		{
			hosts + "changes: [{at: 1s, port: b, qdisc: dctcp k 1ms}]",
			`changes[0].qdisc.k: is a time, so the port needs a rate`,
		},
		{hosts + "sweep: {x: [=1+1]}", `sweep.x[0]: needs a short, plain label`},
		{hosts + "switches: [{name: s}, {name: t}]", `switches[1]: "t" needs two ports`},
		{hosts + "links: [{from: s, to: s}]", `does not break loops`},
		{"sweep: {d: [1ms, 5]}\nhosts: [{name: a, delay: $d}, {name: b}]", `(in the case 5)`},
		{
			flow + `checks: [{value: 'jian("tcp")', at_least: 1}]`,
			`checks[0].value: unknown flow metric "jian": did you mean "jain"`,
		},
		{flow + `checks: [{value: 'jain("x", "tcp")', at_least: 1}]`, `unknown case "x"`},
		{flow + `checks: [{value: 'os.Exit(1)', at_least: 1}]`, `may have only numbers`},
		{flow + `checks: [{value: 'jain("tcp")'}]`, `needs a value, and at_least or at_most`},
		{hosts + "flows: [{from: a, to: b, cc: weir_dctcp, ecn: off}]", `weir_dctcp always asks for ECN`},
		{hosts + "flows: [{from: a, to: b, cc: pfabric, ecn: on}]", `pfabric does not use ECN`},
		{hosts + "probes: [{from: a}]", `probes[0]: needs from and to`},
		{hosts + "workloads: [{from: a, to: b, sizes: 1KB, interval: 1s, slack: 1}]", `slack needs a deadline`},
	} {
		_, err := Parse([]byte(c.text), ".", withMetrics)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s\ngot %v, want %s", c.text, err, c.want)
		}
	}
}

func TestCheckArithmetic(t *testing.T) {
	c := parseIn(t, nil, `
hosts: [{name: a}, {name: b}]
checks: [{value: '(drops("a") - 1) / marks("b") + 2 * 3', at_least: 7, at_most: 8}]`).Checks[0]
	got := c.Evaluate(func(_, subject, _ string) float64 { return map[string]float64{"a": 9, "b": 4}[subject] })
	if got != 8 || !c.Holds(got) || c.Holds(8.01) || c.Holds(6.99) || c.Holds(math.NaN()) {
		t.Errorf("%v", got)
	}
}

// Whatever is accepted has an effective form that is accepted too.
func FuzzParse(f *testing.F) {
	sample, err := os.ReadFile("testdata/every-key.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(bytes.ReplaceAll(sample, []byte("sizes_file: sizes.txt"), []byte("sizes: web-search")))
	f.Fuzz(func(t *testing.T, text []byte) {
		if bytes.Contains(bytes.ToLower(text), []byte("file")) {
			t.Skip("it would open what it names")
		}
		if e, err := Parse(text, ".", withMetrics); err == nil {
			if _, err := Parse(e.Effective, ".", withMetrics); err != nil {
				t.Errorf("%v in\n%s", err, e.Effective)
			}
		}
	})
}

func TestEveryCaseRunsOnceBeforeAnyIsRepeated(t *testing.T) {
	e := parseIn(t, nil, `{seed: 7, repeat: 3, parallel: 4,
  duration: $length, sweep: {length: [1s, 3s, 2s]}, hosts: [{name: a}, {name: b}]}`)
	var got []string
	for i := range e.Batches() {
		for _, trial := range e.Batch(i) {
			got = append(got, fmt.Sprintln(i, trial.Label, trial.Repetition, trial.Seed, trial.Alone))
		}
	}
	want := `0 1s 1 7 false
0 3s 1 7 false
0 2s 1 7 false
0 1s 2 8 false
1 3s 2 8 false
1 2s 2 8 false
1 1s 3 9 false
1 3s 3 9 false
2 2s 3 9 true
`
	if strings.Join(got, "") != want || e.Length() != (3+3+2)*time.Second {
		t.Errorf("it takes %v, with the trials\n%s", e.Length(), strings.Join(got, ""))
	}
}
