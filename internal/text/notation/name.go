package notation

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// NormalizeName returns a name in lower case, with underscores for hyphens,
// so that different spellings of it compare equal.
func NormalizeName(name string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "-", "_")
}

// UnknownName returns the error for a name that is not among the known ones. The argument what
// is the kind of name, such as "key". The error suggests a similar name if there is one, and lists them all.
func UnknownName(what, name string, known []string) error {
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %.40q: there are none", what, name)
	}
	hint := ""
	near := nearest(NormalizeName(name), known)
	if near != "" {
		hint = fmt.Sprintf(": did you mean %q?", near)
	}
	return fmt.Errorf("unknown %s %.40q%s (known: %s)", what, name, hint, strings.Join(known, ", "))
}

// nearest returns the known name with the smallest edit distance to name, or "" if none is close.
func nearest(name string, known []string) string {
	const longestName = 64 // Computing a distance costs the product of the two lengths.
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
