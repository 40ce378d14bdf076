// Package manual keeps the generated parts of the manual equal to the code that they describe.
//
// A page marks a generated section with two comments, each on a line of its own:
//
//	<!-- begin generated: routes -->
//	<!-- end generated: routes -->
//
// A test makes the section's text from the code and passes it to [Section]. The test fails if the page has other text.
// With the flag -remake, the test writes the text into the page instead.
package manual

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var remake = flag.Bool("remake", false, "rewrite the generated sections of the manual")

// Section checks that the named section of a page holds the given text. The page's path is relative to the module's
// root, as in "docs/reference/api.md".
func Section(t testing.TB, page, name, text string) {
	t.Helper()
	root, testedPackage := locate(t)
	path := filepath.Join(root, page)
	stored, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	fresh, err := replaceSection(string(stored), name, text)
	if err != nil {
		t.Fatalf("%s: %v", page, err)
	}
	if fresh == string(stored) {
		return
	}
	if !*remake {
		t.Errorf("%s: the section %q is stale. Remake it with:\ngo test ./%s -run '^%s$' -remake",
			page, name, testedPackage, t.Name())
		return
	}
	if err := os.WriteFile(path, []byte(fresh), 0o644); err != nil {
		t.Fatal(err)
	}
}

// Table returns a Markdown table. It escapes each "|" in a cell and joins a cell's lines.
func Table(heading []string, rows [][]string) string {
	var table strings.Builder
	table.WriteString(tableLine(heading))
	table.WriteString(strings.Repeat("|---", len(heading)) + "|\n")
	for _, row := range rows {
		table.WriteString(tableLine(row))
	}
	return table.String()
}

var cellEscaper = strings.NewReplacer("|", `\|`, "\n", " ")

func tableLine(cells []string) string {
	escaped := make([]string, len(cells))
	for i, cell := range cells {
		escaped[i] = cellEscaper.Replace(strings.TrimSpace(cell))
	}
	return "| " + strings.Join(escaped, " | ") + " |\n"
}

// replaceSection returns the page with the text between the markers of the named section.
func replaceSection(page, name, text string) (string, error) {
	begin := "<!-- begin generated: " + name + " -->"
	end := "<!-- end generated: " + name + " -->"
	before, rest, _ := strings.Cut(page, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", fmt.Errorf("put the lines %s and %s where the section belongs", begin, end)
	}
	return before + begin + "\n\n" + strings.TrimSpace(text) + "\n\n" + end + after, nil
}

// locate returns the module's root, and the path from there to the package under test.
func locate(t testing.TB) (root, testedPackage string) {
	t.Helper()
	root, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(root, "go.mod")); err == nil {
			return root, testedPackage
		}
		if root == filepath.Dir(root) {
			t.Fatal("no directory above the test's has a go.mod")
		}
		testedPackage = filepath.Join(filepath.Base(root), testedPackage)
		root = filepath.Dir(root)
	}
}
