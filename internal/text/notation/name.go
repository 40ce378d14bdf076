package notation

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// NormalizeName maps the ways people spell a name to one: lower case, with
// underscores for hyphens.
func NormalizeName(name string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
}

// UnknownName says that name is no known what, offers the nearest of the known
// names if one is near, and lists them all.
func UnknownName(what, name string, known []string) error {
	hint := ""
	near := nearest(NormalizeName(name), known)
	if near != "" {
		hint = fmt.Sprintf(": did you mean %q?", near)
	}
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %.40q: there are none", what, name)
	}
	return fmt.Errorf("unknown %s %.40q%s (known: %s)", what, name, hint, strings.Join(known, ", "))
}

func nearest(name string, known []string) string {
	const longestName = 64 // the distance costs the product of the lengths
	if len(name) > longestName {
		return ""
	}
	best := ""
	bestDistance := max(2, len(name)/2) + 1
	for _, candidate := range known {
		d := levenshtein.ComputeDistance(name, candidate)
		if d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	return best
}
