package plan

import (
	"bytes"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestEveryKey(t *testing.T) {
	e, err := Load("testdata/every-key.yaml", Options{Quick: true, Seed: "9"})
	if err != nil {
		t.Fatal(err)
	}
	if e.Seed != 9 || e.Repeat != 1 || e.Length() != 3*time.Second || len(e.Cases) != 2 || e.Checks[1].Name != "marked is no faster than light" {
		t.Errorf("%+v", e)
	}
	c := e.Cases[1]
	trunk := c.Switches[0].Config.Settings().Ports[2]
	if trunk.Name != "left-right" || trunk.Rate != "10mbit" || !strings.Contains(string(trunk.Qdisc), `"ecn":false`) ||
		c.Switches[1].Config.Settings().Ports[1].Delay != "4ms" {
		t.Errorf("%+v", c.Switches)
	}
	want := Traffic{Kind: Flow, Group: "long", Name: "long.2", From: "near2", To: "far", Start: 300 * ms, Stop: 1900 * ms, Transport: Transport{DSCP: 10, ECN: true, CC: "weir_dctcp"}}
	if c.Label != "marked" || c.Traffic[1] != want || c.Traffic[2].Size != 102400 || c.Traffic[2].Stop != c.Duration {
		t.Errorf("%+v", c.Traffic)
	}

	again, err := Parse(e.Effective, ".", Options{})
	if err != nil || again.Seed != 9 || !reflect.DeepEqual(again.Cases[1].Traffic, c.Traffic) ||
		!reflect.DeepEqual(again.Cases[1].Workloads, c.Workloads) || !slices.Equal(again.Effective, e.Effective) {
		t.Errorf("the effective file reads back differently: %v\n%s", err, e.Effective)
	}
}

func TestEveryBuiltinHasChecksAndAQuickForm(t *testing.T) {
	for _, name := range Builtins() {
		full, err := Load(name, Options{})
		if err != nil {
			t.Fatal(err)
		}
		quick, err := Load(name, Options{Quick: true})
		if err != nil || quick.Length() > 40*time.Second || len(full.Checks) == 0 || len(full.Warnings()) > 0 {
			t.Fatalf("%s: %v, %v, %v", name, err, quick.Length(), full.Warnings())
		}
		for i, c := range full.Checks {
			q := quick.Checks[i]
			if q.Value != c.Value || q.Expected() != c.Expected() || c.Published == "" {
				t.Errorf("%s: %+v is %+v when quick", name, c, q)
			}
		}
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	const hosts = "hosts: [{name: a}, {name: b}]\n"
	const flow = hosts + "flows: [{from: a, to: b}]\n"
	for text, want := range map[string]string{
		hosts + "duration: 5":                                              `line 2: duration: "5" has no unit`,
		hosts + "warmup: 10s":                                              `warmup: 10s is out of range`,
		hosts + "command: rm":                                              `unknown key "command"`,
		"hosts:\n- {name: a}\n- name: b\n  delay: 5":                       `line 4: hosts[1].delay: "5" has no unit`,
		"hosts:\n- {name: a, qdisc: {kind: red, mn: 1}}":                   `line 2: hosts[0].qdisc.mn: unknown red option "mn": did you mean "min"`,
		"hosts: [{name: a}]":                                               `hosts: needs two or more`,
		"hosts: [{name: a, count: 2}, {name: a1}]":                         `the name "a1" is in use`,
		"hosts: [{name: =cmd}]":                                            `is not a name`,
		hosts + "flows: [{from: a, to: bb}]":                               `flows[0].to: unknown host "bb": did you mean "b"`,
		hosts + "flows: [{from: a, to: a}]":                                `from a host to itself`,
		hosts + "flows: [{from: a, to: b, cc: weir_dtcp}]":                 `did you mean "weir_dctcp"`,
		hosts + "flows: [{from: a, to: b, cc: $cc}]":                       `line 2: flows[0].cc: unknown variable "cc"`,
		hosts + "flows: [{from: a, to: b, cc: d3}]":                        `d3 needs a line_rate`,
		hosts + "flows: [{from: a, to: b, deadline: 1s}]":                  `a deadline needs a size`,
		hosts + "flows: [{from: a, to: b, size: []}]":                      `flows[0].size:`,
		hosts + "workloads: [{from: a, to: b, sizes: 1KB}]":                `either a load or an interval`,
		hosts + "workloads: [{from: a, to: b, sizes: 1KB, load: 0.5}]":     `its path has none`,
		hosts + "workloads: [{from: a, to: a, sizes: 1KB, load: 0.5}]":     `from a host to itself`,
		hosts + "workloads: [{from: a, to: b, sizes: websearch}]":          `workloads[0].sizes: unknown distribution "websearch": did you mean "web-search"`,
		hosts + "workloads: [{from: a, to: b, sizes_file: absent}]":        `workloads[0].sizes_file: open absent`,
		hosts + "workloads: [{from: a, to: b, sizes: 1KB, interval: 1us}]": `shorten it`,
		hosts + "queries: [{from: a, to: b, interval: 1s}]":                `needs replies`,
		hosts + "udp: [{from: a, to: b}]":                                  `udp[0]: needs a rate`,
		hosts + "changes: [{at: 1s, port: b, qdisc: dctcp k 1ms}]":         `changes[0].qdisc.k: is a time, so the port needs a rate`,
		hosts + "sweep: {x: [=1+1]}":                                       `sweep.x[0]: needs a short, plain label`,
		hosts + "switches: [{name: s}, {name: t}]":                         `switches[1]: "t" needs two ports`,
		hosts + "links: [{from: s, to: s}]":                                `does not break loops`,
		"sweep: {d: [1ms, 5]}\nhosts: [{name: a, delay: $d}, {name: b}]":   `(in the case 5)`,
		flow + `checks: [{value: 'jian("tcp")', at_least: 1}]`:             `checks[0].value: unknown flow metric "jian": did you mean "jain"`,
		flow + `checks: [{value: 'jain("x", "tcp")', at_least: 1}]`:        `unknown case "x"`,
		flow + `checks: [{value: 'os.Exit(1)', at_least: 1}]`:              `may have only numbers`,
		flow + `checks: [{value: 'jain("tcp")'}]`:                          `needs a value, and at_least or at_most`,
	} {
		if _, err := Parse([]byte(text), ".", Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v, want %s", text, err, want)
		}
	}
}

func TestCheckArithmetic(t *testing.T) {
	e, err := Parse([]byte(`{hosts: [{name: a}, {name: b}], checks: [{value: '(drops("a") - 1) / marks("b") + 2 * 3', at_least: 7, at_most: 8}]}`), ".", Options{})
	if err != nil {
		t.Fatal(err)
	}
	c := e.Checks[0]
	got := e.Measure(c, func(_, subject, _ string) float64 { return map[string]float64{"a": 9, "b": 4}[subject] })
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
		if e, err := Parse(text, ".", Options{}); err == nil {
			if _, err := Parse(e.Effective, ".", Options{}); err != nil {
				t.Errorf("%v in\n%s", err, e.Effective)
			}
		}
	})
}
