package document

import (
	"errors"
	"strings"
	"testing"
)

func TestAliasesCountForTheirText(t *testing.T) {
	long := strings.Repeat("x", 512<<10)
	for name, anchored := range map[string]string{"value": long, "key": "{? " + long + " : 1}"} {
		withAliases := func(n int) []byte { return []byte("[&a " + anchored + strings.Repeat(", *a", n) + "]") }
		if _, err := Parse(withAliases(510)); err != nil {
			t.Errorf("255.5 MiB in a %s: %v", name, err)
		}
		if _, err := Parse(withAliases(512)); !errors.Is(err, ErrTooLarge) {
			t.Errorf("256.5 MiB in a %s: %v", name, err)
		}
	}
}

func TestAnEndlessFileIsRefused(t *testing.T) {
	for path, want := range map[string]string{"/dev/zero": "is not text", "/dev/urandom": "over the limit"} {
		if _, err := ReadText(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", path, err, want)
		}
	}
}

// Work that doubles with each level would multiply by 65,536 in a document that is within every limit.
func TestInlineVisitsEachNodeOnce(t *testing.T) {
	text := strings.Repeat("[", maxDepth) + `"x"` + strings.Repeat("]", maxDepth)
	node, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	var inline string
	allocations := testing.AllocsPerRun(1, func() { inline = node.Inline() })
	if inline != text || allocations > 20*maxDepth {
		t.Errorf("got %s after %.0f allocations", inline, allocations)
	}
}
