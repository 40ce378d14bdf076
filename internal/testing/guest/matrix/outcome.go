package main

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// verdict is the word with which go test ends a test.
type verdict string

const (
	passed     verdict = "PASS"
	failed     verdict = "FAIL"
	skipped    verdict = "SKIP"
	unfinished verdict = "RUN"
)

// testLine matches the lines that -test.v prints when a test starts and when it ends.
var testLine = regexp.MustCompile(`(?m)^(?:=== (RUN)| *--- (PASS|FAIL|SKIP):) +(\S+)`)

// problems has the words that report each verdict but a pass.
var problems = map[verdict]string{failed: "failed", skipped: "was skipped", unfinished: "did not end"}

// outcome is the result of a job.
type outcome struct {
	job
	version  string             // the version of the kernel's package
	verdicts map[string]verdict // by the test's full name
	err      error
}

// judge decides a job from its test binary's output and status. guestErr is what went wrong with the guest itself.
func judge(j job, output string, status int, guestErr error) outcome {
	result := outcome{job: j, verdicts: map[string]verdict{}}
	var names []string
	for _, match := range testLine.FindAllStringSubmatch(output, -1) {
		name := match[3]
		_, seen := result.verdicts[name]
		if !seen {
			names = append(names, name)
		}
		// A test's last line decides, so one that started and never ended stays unfinished.
		result.verdicts[name] = verdict(cmp.Or(match[1], match[2]))
	}
	for _, name := range names {
		if problem, ok := problems[result.verdicts[name]]; ok {
			result.err = errors.Join(result.err, fmt.Errorf("%s %s", name, problem))
		}
	}
	switch {
	case result.err != nil || guestErr != nil:
		result.err = errors.Join(result.err, guestErr)
	case status != 0:
		result.err = fmt.Errorf("the tests ended with status %d", status)
	case len(names) == 0 || strings.Contains(output, "testing: warning: no tests to run"):
		result.err = errors.New("no test ran")
	}
	return result
}
