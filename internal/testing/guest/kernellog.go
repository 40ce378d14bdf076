package guest

import (
	"regexp"
	"slices"
	"strings"
)

// excerptLines is enough of the kernel's log for a fault's registers and call trace.
const excerptLines = 60

// faultLine matches the line with which the kernel opens a report of its own malfunction.
var faultLine = regexp.MustCompile(`^\[[ \d.]+\] (watchdog: )?` +
	`(WARNING: |BUG: |kernel BUG at |Oops: |general protection fault|Kernel panic|UBSAN: )`)

// firstFault returns the first such report in a log with what led up to it, or nothing.
func firstFault(log string) string {
	const leadInLines = 5
	lines := strings.Split(strings.TrimSpace(log), "\n")
	first := slices.IndexFunc(lines, faultLine.MatchString)
	if first < 0 {
		return ""
	}
	return strings.Join(lines[max(0, first-leadInLines):min(len(lines), first+excerptLines)], "\n")
}

func lastLines(log string) string {
	lines := strings.Split(strings.TrimSpace(log), "\n")
	return strings.Join(lines[max(0, len(lines)-excerptLines):], "\n")
}
