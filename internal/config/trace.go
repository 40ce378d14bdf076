package config

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/internal/text/ratetrace"
)

// maxTraceBytes bounds the memory of a configuration's traces. It allows four hours of a busy link.
const maxTraceBytes = 192 << 20

// traceSource is the name of a trace's file, or else the trace's text.
type traceSource struct{ file, text string }

func (s traceSource) read() (*ratetrace.Trace, error) {
	if s.file != "" {
		return ratetrace.ReadFile(s.file)
	}
	return ratetrace.Parse(s.text)
}

// loadedTrace is a trace's profile, with the warnings for each port that names the trace.
type loadedTrace struct {
	profile  profile
	warnings []string
}

// readTrace reads the text of a Mahimahi trace, or a list of its numbers.
func (p *portReader) readTrace(path string, n *document.Node) error {
	if n.Kind != document.List {
		return p.setTrace("trace", path, traceSource{text: n.Text})
	}
	var text strings.Builder
	for _, item := range n.Children {
		// An item that is no scalar is written as its kind, which the trace's parser then refuses.
		text.WriteString(cmp.Or(item.Text, string(item.Kind)) + "\n")
		if text.Len() > document.MaxBytes {
			return fmt.Errorf("%w of %d MiB for a list: give it as trace_file",
				document.ErrTooLarge, document.MaxBytes>>20)
		}
	}
	return p.setTrace("trace", path, traceSource{text: text.String()})
}

func (p *portReader) readTraceFile(_ string, n *document.Node) error {
	if p.decoder.dir == "" {
		return errors.New("cannot come in a request, as the switch reads no file for one: send its text as trace")
	}
	if err := n.Expect(document.Scalar); err != nil {
		return err
	}
	file := n.Text
	if !filepath.IsAbs(file) {
		file = filepath.Join(p.decoder.dir, file)
	}
	return p.setTrace("trace_file", file, traceSource{file: file})
}

// setTrace gives the port a trace. Its warnings start with place, which is a key's path or a file's name.
func (p *portReader) setTrace(key, place string, source traceSource) error {
	loaded, err := p.decoder.loadTrace(source, p.Port)
	if err != nil {
		return err
	}
	p.decoder.warn(place, loaded.warnings...)
	return p.setRate(key, 0, loaded.profile)
}

// loadTrace reads each source once, however many ports of a document name it.
func (d *decoder) loadTrace(source traceSource, port *Port) (loadedTrace, error) {
	if loaded, ok := d.traces[source]; ok {
		return loaded, nil
	}
	trace, err := source.read()
	if err != nil {
		return loadedTrace{}, err
	}
	varying, err := d.traceProfile(trace, port)
	if err != nil {
		return loadedTrace{}, err
	}
	warnings := []string{trace.Doubt, slowTraceWarning(trace, varying.MeanRate())}
	if d.traces == nil {
		d.traces = map[traceSource]loadedTrace{}
	}
	d.traces[source] = loadedTrace{profile: varying, warnings: warnings}
	return d.traces[source], nil
}

// traceProfile returns the profile of a port that has an equal trace, or else a new one if there is memory for it.
// Ports can share a profile, as each keeps its own position in it.
func (c Config) traceProfile(trace *ratetrace.Trace, port *Port) (profile, error) {
	text := trace.String()
	if shared, ok := c.findTrace(text); ok {
		return shared, nil
	}
	const bytesPerTime, mebibyte = 12, 1 << 20
	size := bytesPerTime*trace.Times() + len(text)
	total := size + c.traceBytesWithout(port)
	if total > maxTraceBytes {
		return profile{}, fmt.Errorf("with this one, the ports' traces take %d MiB, and the limit is %d MiB: "+
			"cut them shorter, or give several ports the same trace",
			(total+mebibyte-1)/mebibyte, maxTraceBytes/mebibyte)
	}
	varying, err := dataplane.NewCountedTrace(trace.Counts())
	return profile{Profile: varying, trace: text, traceBytes: size}, err
}

// traceBytesWithout returns the memory that the other ports' traces take, counting a shared trace once.
func (c Config) traceBytesWithout(port *Port) int {
	total := 0
	counted := map[dataplane.Profile]bool{}
	for i := range c.Ports {
		other := &c.Ports[i]
		if other != port && other.profile.trace != "" && !counted[other.Profile] {
			counted[other.Profile] = true
			total += other.profile.traceBytes
		}
	}
	return total
}

// findTrace returns the profile of the first port whose trace has that text.
func (c Config) findTrace(text string) (_ profile, ok bool) {
	for _, p := range c.Ports {
		if text != "" && p.profile.trace == text {
			return p.profile, true
		}
	}
	return profile{}, false
}

// slowTraceWarning catches a rate that was given as a trace, and times in a smaller unit than milliseconds.
// A trace of just the number 1 gets no warning, as that is Mahimahi's usual link of 12 Mbit/s.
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
