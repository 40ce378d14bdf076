// Package project tests the shape of the module as a whole.
package project

import (
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/weir-switch/weir/"

// layers returns the folders in the first column of the architecture page's table, in order.
func layers(t *testing.T) (folders []string) {
	page, err := os.ReadFile("../../../docs/design/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	firstCells := regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(string(page), -1)
	for _, span := range regexp.MustCompile("`(.*?)`").FindAllStringSubmatch(strings.Join(firstCells, ""), -1) {
		folders = append(folders, span[1])
	}
	return folders
}

// layerOf returns the index of the innermost of the folders that holds a package, or -1.
func layerOf(name string, folders []string) int {
	for ; name != "."; name = path.Dir(name) {
		layer := slices.Index(folders, name)
		if layer >= 0 {
			return layer
		}
	}
	return -1
}

// list returns a line of words for each of the module's packages. It names them by folder, as a pattern of
// import paths would have Go fetch the go.mod of every module that any dependency mentions.
func list(t *testing.T, format string, flags ...string) map[string][]string {
	template := "{{if .GoFiles}}{{.ImportPath}} " + format + "{{end}}"
	args := slices.Concat([]string{"list"}, flags, []string{"-f", template, "../../../..."})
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

func TestEachPackageImportsOnlyThoseBeforeIt(t *testing.T) {
	folders := layers(t)
	packages := list(t, `{{join .Imports " "}}`)
	occupied := map[int]bool{}
	for name, imports := range packages {
		if strings.HasPrefix(name, "examples/") {
			continue // An example is a user's program.
		}
		layer := layerOf(name, folders)
		if layer < 0 {
			t.Errorf("%s is not in docs/design/architecture.md", name)
			continue
		}
		occupied[layer] = true
		for _, imported := range imports {
			_, isOurs := packages[imported]
			if isOurs && layerOf(imported, folders) > layer {
				t.Errorf("%s imports %s, which comes after it in docs/design/architecture.md", name, imported)
			}
		}
	}
	for layer, folder := range folders {
		if !occupied[layer] {
			t.Errorf("docs/design/architecture.md lists %s, which has no package", folder)
		}
	}
}

func TestOnlyTheKernelsInterfacesUseUnsafe(t *testing.T) {
	for name, imports := range list(t, `{{join .Imports " "}}`) {
		if slices.Contains(imports, "unsafe") && !strings.HasPrefix(name, "internal/linux/") {
			t.Errorf("%s imports unsafe", name)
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
