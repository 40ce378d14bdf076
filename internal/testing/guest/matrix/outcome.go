package main

import (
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

// outcome is what became of a job.
type outcome struct {
	job
	version  string             // of the kernel's package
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
		result.verdicts[name] = verdict(match[1] + match[2])
	}
	words := map[verdict]string{failed: "failed", skipped: "was skipped", unfinished: "did not end"}
	for _, name := range names {
		word, bad := words[result.verdicts[name]]
		if bad {
			result.err = errors.Join(result.err, fmt.Errorf("%s %s", name, word))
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
