package control

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/document"
	"github.com/weir-switch/weir/internal/ratetrace"
	"github.com/weir-switch/weir/internal/units"
)

// trace reads the text of a Mahimahi trace, or a list of its numbers.
func (p *pace) trace(path string, n *document.Node) error {
	text := n.Text
	if n.Kind == document.List {
		var lines []string
		for _, item := range n.Children {
			lines = append(lines, cmp.Or(item.Text, string(item.Kind)))
		}
		text = strings.Join(lines, "\n")
	}
	trace, err := ratetrace.Parse(text)
	if err != nil {
		return err
	}
	return p.setTrace("trace", path, trace)
}

func (p *pace) traceFile(path string) error {
	trace, err := ratetrace.ReadFile(path)
	if err != nil {
		return err
	}
	return p.setTrace("trace_file", path, trace)
}

// setTrace gives the port a trace. Its warnings name the source, which is a key's path or a file.
func (p *pace) setTrace(key, source string, trace *ratetrace.Trace) error {
	varying, err := dataplane.NewCountedTrace(trace.Counts())
	if err != nil {
		return err
	}
	p.warn(source, trace.Doubt, slowTraceWarning(trace, varying.MeanRate()))
	return p.set(key, 0, profile{Profile: varying, trace: trace.String()})
}

// slowTraceWarning catches a rate, or times in a smaller unit, given as a trace.
// The lone number 1 is spared, as it is Mahimahi's usual link of 12 Mbit/s.
func slowTraceWarning(trace *ratetrace.Trace, meanRate int64) string {
	const longestUsualGap = 100 * time.Millisecond
	period, mean := units.FormatTime(trace.Period()), units.FormatRate(meanRate)
	switch {
	case trace.Packets() == 1 && trace.Period() > time.Millisecond:
		return fmt.Sprintf("sends one packet in %s, a mean rate of %s: "+
			"a trace lists times in milliseconds, so give a steady rate as `rate`", period, mean)
	case trace.Period()/time.Duration(trace.Packets()) > longestUsualGap:
		return fmt.Sprintf("sends %d packets in %s, a mean rate of %s: "+
			"check that it lists times in milliseconds, one for each packet", trace.Packets(), period, mean)
	}
	return ""
}
