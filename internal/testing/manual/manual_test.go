package manual

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// recorder keeps the errors of a test that is meant to fail.
type recorder struct {
	testing.TB
	errors string
}

func (r *recorder) Errorf(format string, args ...any) { r.errors += fmt.Sprintf(format, args...) }

func pageWith(text string) string {
	return "Before.\n\n<!-- begin generated: keys -->\n\n" + text + "\n\n<!-- end generated: keys -->\n\nAfter.\n"
}

func TestAStaleSectionFailsUntilItIsRemade(t *testing.T) {
	root := t.TempDir()
	module := fstest.MapFS{"go.mod": {}, "page.md": {Data: []byte(pageWith("old"))}, "a/b/b.go": {}}
	if err := os.CopyFS(root, module); err != nil {
		t.Fatal(err)
	}
	t.Chdir(root + "/a/b")
	defer func(was bool) { *remake = was }(*remake)

	for _, step := range []struct {
		remake, fails bool
		holds         string
	}{
		{fails: true, holds: "old"},
		{remake: true, holds: "new"},
		{holds: "new"},
	} {
		*remake = step.remake
		test := &recorder{TB: t}
		Section(test, "page.md", "keys", "new\n")
		advised := strings.HasSuffix(test.errors, "go test ./a/b -run '^"+t.Name()+"$' -remake")
		if advised != step.fails {
			t.Errorf("%+v: the errors are %q", step, test.errors)
		}
		page, err := os.ReadFile(root + "/page.md")
		if err != nil || string(page) != pageWith(step.holds) {
			t.Errorf("%+v: the page is %q, %v", step, page, err)
		}
	}
}

func TestASectionNeedsBothMarkers(t *testing.T) {
	for _, page := range []string{"", "<!-- begin generated: keys -->", "<!-- end generated: keys -->"} {
		if _, err := replaceSection(page, "keys", "new"); err == nil {
			t.Errorf("no error for %q", page)
		}
	}
}

func TestACellStaysInItsColumn(t *testing.T) {
	got := Table([]string{"key", "meaning"}, [][]string{{"a|b", "two\nlines\n"}})
	want := "| key | meaning |\n|---|---|\n| a\\|b | two lines |\n"
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
