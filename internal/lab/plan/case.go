package plan

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Case is one network with its traffic.
type Case struct {
	Label string
	// Warmup is the part of Duration that the metrics leave out, and Sample the time between readings of a queue.
	Duration, Warmup, Sample time.Duration

	Switches  []Switch
	Hosts     []Host
	Links     [][2]string // the ports at the ends of each cable between switches
	Traffic   []Traffic
	Workloads []Workload
	Changes   []Change // in order of time
}

// A case's keys are read in this order, as the later refer to the earlier.
var (
	networkKeys = []string{"duration", "warmup", "sample", "switches", "hosts", "links"}
	trafficKeys = []string{"flows", "udp", "probes", "workloads", "queries", "changes"}
	caseKeys    = slices.Concat(networkKeys, trafficKeys)
)

// caseReader builds a case.
type caseReader struct {
	Case
	*library
	groups map[string][]string // hosts by the name that they were declared with
	names  map[string]bool     // all that a check can refer to
}

const maxSamples = 1 << 20

func readCase(root *document.Node, vars variables, shared *library) (Case, error) {
	r := caseReader{library: shared, groups: map[string][]string{}, names: map[string]bool{}}
	r.Duration = 10 * time.Second
	readers := document.Fields{
		"duration": document.Value(&r.Duration, notation.TimeWithin(100*time.Millisecond, 24*time.Hour)),
		"warmup":   document.Value(&r.Warmup, func(text string) (time.Duration, error) { return notation.TimeWithin(0, r.Duration*9/10)(text) }),
		"sample": document.Value(&r.Sample, func(text string) (time.Duration, error) {
			return notation.TimeWithin(max(10*time.Microsecond, r.Duration/maxSamples), r.Duration)(text)
		}),
		"switches": document.Each(r.addSwitch), "hosts": document.Each(r.addHosts), "links": document.Each(r.addLink),
		"flows": document.Each(r.addFlows), "udp": document.Each(r.addStreams), "probes": document.Each(r.addProbe),
		"workloads": document.Each(r.addArrivals), "queries": document.Each(r.addQueries), "changes": document.Each(r.addChange),
	}
	if err := r.read(root, vars, readers, networkKeys); err != nil {
		return Case{}, err
	}
	// Traffic is weighed against its path, so every host must have one to every other by now.
	if err := r.checkNetwork(); err != nil {
		return Case{}, err
	}
	if err := r.read(root, vars, readers, trafficKeys); err != nil {
		return Case{}, err
	}
	if r.Sample == 0 {
		r.Sample = max(time.Millisecond, r.Duration/maxSamples)
	}
	slices.SortStableFunc(r.Changes, func(a, b Change) int { return cmp.Compare(a.At, b.At) })
	return r.Case, r.checkChanges()
}

func (r *caseReader) read(root *document.Node, vars variables, readers document.Fields, keys []string) error {
	for _, key := range keys {
		if root.Child(key) == nil {
			continue
		}
		n, err := vars.expand(key, root.Child(key), &r.budget)
		if err != nil {
			return err
		}
		if err := readers[key](key, n); err != nil {
			return document.At(key, n, err)
		}
	}
	return nil
}

var validName = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9_]*$`)

func parseName(text string) (string, error) {
	if !validName.MatchString(text) || len(text) > 12 || text == "lo" {
		return "", fmt.Errorf("%.40q is not a name: that takes a letter and up to 11 more letters, digits or underscores", text)
	}
	return text, nil
}

// claim gives a name its one meaning.
func (r *caseReader) claim(name string) error {
	if r.names[name] {
		return fmt.Errorf("the name %q is in use: give it another", name)
	}
	r.names[name] = true
	return nil
}
