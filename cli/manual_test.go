package cli

import (
	"cmp"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestManualLinksResolve(t *testing.T) {
	for _, page := range manualPages(t) {
		for _, link := range page.links {
			file, anchor := page.follow(link)
			if file == "" {
				continue
			}
			if _, err := os.Stat(file); err != nil {
				t.Errorf("%s: %v", page.path, err)
			} else if anchor != "" && !slices.Contains(readPage(t, file).anchors, anchor) {
				t.Errorf("%s: %s names no heading", page.path, link)
			}
		}
	}
}

func TestManualIndexListsEveryPage(t *testing.T) {
	index := readPage(t, "../docs/README.md")
	listed := index.linkedFiles()
	for _, path := range docsPaths(t) {
		if path != index.path && !slices.Contains(listed, path) {
			t.Errorf("%s has no link to %s", index.path, path)
		}
	}
}

// Another program's YAML must be an excerpt of a file that its page links to.
func TestManualYAMLIsValid(t *testing.T) {
	for _, page := range manualPages(t) {
		for _, block := range page.blocks {
			if block.language != "yaml" {
				continue
			}
			_, asConfig := control.ParseConfig([]byte(block.text))
			_, asExperiment := plan.Parse([]byte(block.text), ".", plan.Options{Metrics: measure.Names()})
			if asConfig != nil && asExperiment != nil && !page.quotes(block.text) {
				t.Errorf("%s: this is no configuration (%v), no experiment (%v) and from no linked file:\n%s",
					page.path, asConfig, asExperiment, block.text)
			}
		}
	}
}

// quotes reports whether a file that the page links to contains the excerpt, apart from spacing.
func (p manualPage) quotes(excerpt string) bool {
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	return slices.ContainsFunc(p.linkedFiles(), func(file string) bool {
		text, err := os.ReadFile(file)
		return err == nil && file != p.path && strings.Contains(words(string(text)), words(excerpt))
	})
}

// knownKeys returns the valid keys that a parser lists in its error for an unknown key.
func knownKeys(t *testing.T, refusal error) []string {
	t.Helper()
	if refusal == nil {
		t.Fatal("an unknown key was accepted")
	}
	list := regexp.MustCompile(`unknown key .*\(known: (.*)\)`).FindStringSubmatch(refusal.Error())
	if list == nil {
		t.Fatal(refusal)
	}
	return strings.Split(list[1], ", ")
}

func TestManualHasEveryExperimentKey(t *testing.T) {
	var spans []string
	for _, name := range []string{"testbed", "workloads", "configuration"} {
		spans = append(spans, readPage(t, "../docs/reference/"+name+".md").spans...)
	}
	const hosts = "hosts: [{name: a}, {name: b}]\n"
	files := []string{"x: 1", "hosts: [{x: 1}]"}
	lists := []string{"switches", "links", "flows", "udp", "probes", "workloads", "queries", "changes", "checks"}
	for _, list := range lists {
		files = append(files, hosts+list+": [{x: 1}]")
	}
	for _, file := range files {
		_, err := plan.Parse([]byte(file), ".", plan.Options{Metrics: measure.Names()})
		for _, key := range knownKeys(t, err) {
			if !slices.Contains(spans, key) {
				t.Errorf("the pages lack the key %s, which is valid in place of x in %q", key, file)
			}
		}
	}
}

// Each code span in a column headed "in force" must be in what `weir set` prints for that row's flags.
func TestManualTranslatesTcTruly(t *testing.T) {
	checked := 0
	for _, table := range readPage(t, "../docs/how-to/from-tc.md").tables {
		last := len(table[0]) - 1
		if table[0][last].text != "in force" {
			continue
		}
		for _, row := range table[1:] {
			flags := []string{"--qdisc", row[0].text}
			if table[0][1].text == "weir" {
				flags = shellCommands(t, row[1].text)[0]
			}
			inForce := portAfter(t, flags)
			for _, claim := range row[last].spans {
				checked++
				if !regexp.MustCompile(`(^| )` + regexp.QuoteMeta(claim) + `($|[ ,])`).MatchString(inForce) {
					t.Errorf("%q gives %q, without %q", flags, inForce, claim)
				}
			}
		}
	}
	if checked == 0 {
		t.Error("no table has the column \"in force\"")
	}
}

// portAfter describes a new port as weir set does after those flags.
func portAfter(t *testing.T, flags []string) string {
	t.Helper()
	set := setCommand()
	livetest.Must(t, set.ParseFlags(flags))
	config, err := control.DefaultConfig().WithPort("eth2", portFlags.given(set))
	livetest.Must(t, cmp.Or(err, exactly(0)(set, set.Flags().Args())))
	port := config.Engine().Ports[0]
	qdisc, err := port.Qdisc.Resolve(port.Link())
	livetest.Must(t, err)
	return config.Settings().Ports[0].Link() + ", qdisc " + qdisc.String()
}
