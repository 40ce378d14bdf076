package control

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/internal/text/ratetrace"
)

// maxTraceBytes bounds the memory of a configuration's traces. It allows four hours of a busy link.
const maxTraceBytes = 192 << 20

// traceSource is a trace's file, or else its text.
type traceSource struct{ file, text string }

// loadedTrace is a trace as ports play it, with the warnings that each of them gets.
type loadedTrace struct {
	profile
	warnings []string
}

// trace reads the text of a Mahimahi trace, or a list of its numbers.
func (p *pace) trace(path string, n *document.Node) error {
	if n.Kind != document.List {
		return p.setTrace("trace", path, traceSource{text: n.Text})
	}
	var text strings.Builder
	for _, item := range n.Children {
		text.WriteString(cmp.Or(item.Text, string(item.Kind)) + "\n")
		if text.Len() > document.MaxBytes {
			return fmt.Errorf("%w of %d MiB for a list: give it as trace_file",
				document.ErrTooLarge, document.MaxBytes>>20)
		}
	}
	return p.setTrace("trace", path, traceSource{text: text.String()})
}

func (p *pace) traceFile(path string) error {
	return p.setTrace("trace_file", path, traceSource{file: path})
}

// setTrace gives the port a trace. Its warnings name the place, which is a key's path or a file.
func (p *pace) setTrace(key, place string, source traceSource) error {
	loaded, err := p.loadTrace(source, p.port)
	if err != nil {
		return err
	}
	p.warn(place, loaded.warnings...)
	return p.set(key, 0, loaded.profile)
}

// loadTrace reads each source once, however many ports of a document name it.
func (d *decoder) loadTrace(source traceSource, port *portConfig) (loadedTrace, error) {
	loaded, known := d.traces[source]
	if known {
		return loaded, nil
	}
	trace, err := source.read()
	if err != nil {
		return loadedTrace{}, err
	}
	shared, err := d.shareTrace(trace, port)
	if err != nil {
		return loadedTrace{}, err
	}
	if d.traces == nil {
		d.traces = map[traceSource]loadedTrace{}
	}
	d.traces[source] = loadedTrace{shared, []string{trace.Doubt, slowTraceWarning(trace, shared.MeanRate())}}
	return d.traces[source], nil
}

func (s traceSource) read() (*ratetrace.Trace, error) {
	if s.file != "" {
		return ratetrace.ReadFile(s.file)
	}
	return ratetrace.Parse(s.text)
}

// shareTrace returns the profile of a port that has an equal trace, or a new one if there is room
// beside the other ports' traces. Ports can share a profile, as each keeps its own position in it.
func (d *decoder) shareTrace(trace *ratetrace.Trace, port *portConfig) (profile, error) {
	text := trace.String()
	if equal, found := d.findTrace(text); found {
		return equal, nil
	}
	const perTime = 12
	size := perTime*trace.Times() + len(text)
	total, counted := size, map[dataplane.Profile]bool{}
	for i := range d.ports {
		other := &d.ports[i]
		if other != port && other.profile.trace != "" && !counted[other.profile.Profile] {
			counted[other.profile.Profile] = true
			total += other.profile.traceBytes
		}
	}
	if total > maxTraceBytes {
		return profile{}, fmt.Errorf("with this one, the ports' traces take %d MiB, and the limit is %d MiB: "+
			"cut them shorter, or give several ports the same trace", (total+1<<20-1)>>20, maxTraceBytes>>20)
	}
	varying, err := dataplane.NewCountedTrace(trace.Counts())
	return profile{Profile: varying, trace: text, traceBytes: size}, err
}

// findTrace returns the profile of the first port whose trace is shown as that text.
func (c Config) findTrace(text string) (_ profile, found bool) {
	for _, p := range c.ports {
		if text != "" && p.profile.trace == text {
			return p.profile, true
		}
	}
	return profile{}, false
}

// slowTraceWarning catches a rate, or times in a smaller unit, given as a trace.
// The lone number 1 is spared, as it is Mahimahi's usual link of 12 Mbit/s.
func slowTraceWarning(trace *ratetrace.Trace, meanRate int64) string {
	const longestUsualGap = 100 * time.Millisecond
	period := notation.FormatTime(trace.Period())
	mean := notation.FormatRate(meanRate)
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
