package guest

import (
	"regexp"
	"slices"
	"strings"
)

// excerptLines is enough of the kernel's log for a fault's registers and call trace.
const excerptLines = 60

// faultLine matches the first line of a kernel warning, oops or panic.
var faultLine = regexp.MustCompile(`^\[[ \d.]+\] (watchdog: )?` +
	`(WARNING: |BUG: |kernel BUG at |Oops: |general protection fault|Kernel panic|UBSAN: )`)

// firstFault returns the first fault in a log with the lines just before it, or "" if there is none.
func firstFault(log string) string {
	const leadInLines = 5
	lines := strings.Split(strings.TrimSpace(log), "\n")
	first := slices.IndexFunc(lines, faultLine.MatchString)
	if first < 0 {
		return ""
	}
	from := max(0, first-leadInLines)
	to := min(len(lines), first+excerptLines)
	return strings.Join(lines[from:to], "\n")
}

func lastLines(log string) string {
	lines := strings.Split(strings.TrimSpace(log), "\n")
	return strings.Join(lines[max(0, len(lines)-excerptLines):], "\n")
}
