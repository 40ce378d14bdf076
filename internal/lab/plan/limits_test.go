package plan

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/text/flowsize"
)

// numbers is a list of those from 1 to n.
func numbers(n int) string {
	var items []string
	for i := range n {
		items = append(items, fmt.Sprint(i+1))
	}
	return "[" + strings.Join(items, ",") + "]"
}

func parseIn(t *testing.T, files map[string]string, text string) *Experiment {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	e, err := Parse([]byte(text), dir, withMetrics)
	if err := cmp.Or(err, os.RemoveAll(dir)); err != nil {
		t.Fatal(err)
	}
	return e
}

func TestCasesShareTheFilesThatTheyName(t *testing.T) {
	e := parseIn(t, map[string]string{"trace": "1\n2\n4\n", "sizes": "1000 0.5\n9000 1\n"}, `
sweep: {delay: [1ms, 2ms]}
hosts: [{name: a, rate: 1mbit}, {name: b, count: 2, trace_file: trace, delay: $delay, qdisc: dctcp k 5ms}]
workloads: [{from: a, to: b, sizes_file: sizes, cap: 5000, interval: 1s}]
changes: [{at: 1s, port: a, trace_file: trace}]`)
	first := e.Cases[0].Switches[0].Config.Engine().Ports[1].Profile
	want := int64(3 * 1538 * 8 * 250)
	if first.MeanRate() != want {
		t.Errorf("three packets in 4 ms are %d bit/s, not %d", first.MeanRate(), want)
	}
	sizesOf := func(c Case) flowsize.CDF { return c.Workloads[0].pattern.(*singleFlows).sizes }
	for _, c := range e.Cases {
		changed, err := c.Changes[0].Apply(c.Switches[0].Config) // the files are gone by now
		if err != nil {
			t.Fatal(err)
		}
		for i, port := range changed.Engine().Ports {
			if port.Profile != first || port.Rate != 0 {
				t.Errorf("port %d of the case %s has its own %+v", i, c.Label, port)
			}
		}
		if &sizesOf(c)[0] != &sizesOf(e.Cases[0])[0] {
			t.Errorf("the case %s has its own sizes", c.Label)
		}
	}
}

func TestASharedTraceKeepsItsWarning(t *testing.T) {
	e := parseIn(t, nil, "{sweep: {x: [1, 2]}, hosts: [{name: a}, {name: b, trace: 500000}]}")
	warnings := e.Warnings()
	if len(warnings) != 1 || !strings.Contains(warnings[0], "a mean rate of") {
		t.Errorf("%q", warnings)
	}
}

func TestWhatMultipliesIsBounded(t *testing.T) {
	const hosts = "hosts: [{name: a}, {name: b}]\n"
	long := strings.Repeat("x", 300_000)
	sweep := "sweep: {n: " + numbers(1000) + "}\n"
	const tooLarge, tooMuchText = "limit of 256 MiB", "limit of 16 MiB of text"
	for name, c := range map[string]struct{ text, want string }{
		"cases": {hosts + "sweep: {m: " + numbers(40) + ", n: " + numbers(40) + "}", "to 1600 cases"},
		"flows": {hosts + sweep + "flows: [{from: a, to: b, count: 2000}]", tooLarge},
		"changes": {
			"hosts: [{name: a, count: 250}]\nchanges: [" + strings.Repeat("{at: 1s, port: a},", 2000) + "]", tooLarge,
		},
		"checks":          {hosts + "checks: [{each: " + numbers(50_000) + `, value: "1", at_most: 1}]`, tooLarge},
		"text in a value": {hosts + "vars: {v: " + long + "}\nduration: " + strings.Repeat("$v", 100_000), tooMuchText},
		"variables": {
			"vars: {v: " + numbers(40_000) + "}\nhosts: [{name: a, qdisc: [" + strings.Repeat("$v,", 40_000) + "]}]",
			tooMuchText,
		},
		"aliases":  {hosts + "vars: {v: &v " + long + ", w: [" + strings.Repeat("*v,", 50_000) + "]}", "limit of"},
		"switches": {"vars: {}\nswitches: [" + switchNames(300) + "]", "may have 256 switches"},
	} {
		if _, err := Parse([]byte(c.text), ".", Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %.200v, want %s", name, err, c.want)
		}
	}
}

func switchNames(n int) (list string) {
	for i := range n {
		list += fmt.Sprintf("{name: s%d},", i)
	}
	return list
}

func TestTrafficBetweenSwitchesThatAreNotLinked(t *testing.T) {
	const apart = `
switches: [{name: s}, {name: t}]
hosts: [{name: a, count: 2, rate: 1mbit}, {name: b, count: 2, switch: t, rate: 1mbit}]
`
	for _, traffic := range []string{
		"workloads: [{from: a, to: b, sizes: 1KB, load: 0.5}]",
		"queries: [{from: a, to: b, replies: [{size: 1KB}], load: 0.5}]",
		"flows: [{from: a, to: b, cc: d3}]",
	} {
		_, err := Parse([]byte(apart+traffic), ".", Options{})
		if err == nil || !strings.Contains(err.Error(), `switches[1]: "t" needs two ports or more, and links`) {
			t.Errorf("%s: %v", traffic, err)
		}
	}
}

func TestChecksTakeNegativeNumbers(t *testing.T) {
	e := parseIn(t, nil, `
hosts: [{name: a}, {name: b}]
checks:
  - {value: '-drops("a") * +2 - -1', at_least: -10, at_most: -250%}
  - {value: '0', at_least: −1.5, at_most: +3}`)
	first, second := e.Checks[0], e.Checks[1]
	measured := first.Evaluate(func(_, _, _ string) float64 { return 4 })
	if measured != -7 || !first.Holds(measured) || first.Holds(-11) || first.Holds(-2) {
		t.Errorf("%v is checked against %s", measured, first.Expected())
	}
	if first.Expected() != "-10 to -2.5" || second.Expected() != "-1.5 to 3" {
		t.Errorf("%s, and %s", first.Expected(), second.Expected())
	}
}
