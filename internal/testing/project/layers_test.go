// Package project tests the shape of the module as a whole.
package project

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/weir-switch/weir/"

// layers is the table of docs/design/architecture.md, from the top.
func layers(t *testing.T) (names []string) {
	page, err := os.ReadFile("../../../docs/design/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z/]+)` \\|").FindAllStringSubmatch(string(page), -1) {
		names = append(names, row[1])
	}
	return names
}

// list returns a line of words for each of the module's packages. It names them by folder, as a pattern of
// import paths would have Go fetch the go.mod of every module that any dependency mentions.
func list(t *testing.T, format string, flags ...string) map[string][]string {
	args := slices.Concat([]string{"list"}, flags, []string{"-f", "{{if .GoFiles}}{{.ImportPath}} " + format + "{{end}}", "../../../..."})
	out, err := exec.CommandContext(t.Context(), "go", args...).Output()
	if err != nil {
		t.Fatal(err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(strings.ReplaceAll(string(out), module, "")) {
		words := strings.Fields(line)
		if len(words) > 0 {
			packages[words[0]] = words[1:]
		}
	}
	return packages
}

func isPublic(name string) bool {
	first, _, _ := strings.Cut(name, "/")
	return !slices.Contains([]string{"internal", "examples", "contrib", "packaging"}, first)
}

// What a package reaches through internal ones counts too.
func TestEachPackageImportsOnlyThoseAboveIt(t *testing.T) {
	order := layers(t)
	for name, reached := range list(t, `{{join .Deps " "}}`) {
		place := slices.Index(order, name)
		if place < 0 && isPublic(name) {
			t.Errorf("%s is not in docs/design/architecture.md", name)
		}
		for _, other := range reached {
			if place >= 0 && slices.Index(order, other) > place {
				t.Errorf("%s depends on %s, which is below it", name, other)
			}
			if strings.HasPrefix(other, "internal/testing/") && !strings.HasPrefix(name, "internal/testing/") {
				t.Errorf("%s depends on %s, which is for tests", name, other)
			}
		}
	}
}

func TestTheLoopRestsOnTheStandardLibraryAlone(t *testing.T) {
	imports := list(t, `{{join .Imports " "}}`)
	for _, name := range []string{"packet", "ecn", "queues", "schedulers", "dataplane"} {
		for _, other := range imports[name] {
			host, _, _ := strings.Cut(other, "/")
			if strings.Contains(host, ".") && other != "golang.org/x/sys/unix" {
				t.Errorf("%s imports %s", name, other)
			}
		}
	}
}
