package plan

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Kind is a kind of traffic, or of what else has metrics.
type Kind string

// The kinds.
const (
	Flow     Kind = "flow"
	UDP      Kind = "udp"
	Probe    Kind = "probe"
	Port     Kind = "port"
	Arrivals Kind = "workload"
	Queries  Kind = "queries"
)

// Traffic is one flow, stream or probe.
type Traffic struct {
	Kind Kind
	// Group is the name that it was declared with, and Name has its number too.
	Group, Name string
	From, To    string
	Start, Stop time.Duration
	Transport

	Size     int64         // for a flow; 0 is without end
	Deadline time.Duration // for a flow, from its start, or 0
	Rate     int64         // for UDP, of payload
	Payload  int           // for UDP
	Interval time.Duration // for a probe
}

const maxTraffic = 2000

// Protocol is tcp, pfabric, d3, udp or probe.
func (t Traffic) Protocol() string {
	switch {
	case t.Kind != Flow:
		return string(t.Kind)
	case t.OverUDP():
		return t.CC
	default:
		return "tcp"
	}
}

func (r *caseReader) addFlows(path string, n *document.Node) error {
	t := Traffic{Kind: Flow, Group: "tcp"}
	sizes := []int64{0}
	deadlines := []time.Duration{0}
	before := len(r.Traffic)
	err := r.addTraffic(path, n, &t, merge(t.keys(), document.Fields{"size": oneOrMore(&sizes, parseSize), "deadline": oneOrMore(&deadlines, parseDeadline)}),
		func() int { return max(len(sizes), len(deadlines)) })
	count := len(r.Traffic) - before
	listed := max(len(sizes), len(deadlines))
	switch {
	case err != nil:
		return err
	case deadlines[0] != 0 && sizes[0] == 0:
		return errors.New("a deadline needs a size")
	case min(len(sizes), len(deadlines)) > 1 && len(sizes) != len(deadlines), 0 < count && count < listed:
		return fmt.Errorf("has %d sizes and %d deadlines for %d flows: give one or as many of each, and no more than there are flows", len(sizes), len(deadlines), count)
	}
	for i := range r.Traffic[before:] {
		r.Traffic[before+i].Size = sizes[i%len(sizes)]
		r.Traffic[before+i].Deadline = deadlines[i%len(deadlines)]
	}
	return nil
}

func (r *caseReader) addStreams(path string, n *document.Node) error {
	t := Traffic{Kind: UDP, Group: "udp", Payload: 1472}
	err := r.addTraffic(path, n, &t, merge(t.classKeys(), document.Fields{
		"rate":    document.Value(&t.Rate, notation.Rate),
		"payload": document.Value(&t.Payload, notation.Within[int](notation.ParseSize, notation.FormatSize, 1, 1472)),
	}), func() int { return 1 })
	if err == nil && t.Rate == 0 {
		return errors.New("needs a rate")
	}
	return err
}

func (r *caseReader) addProbe(path string, n *document.Node) error {
	t := Traffic{Kind: Probe, Group: "probe", Interval: 10 * time.Millisecond}
	fields := merge(t.classKeys(), document.Fields{"interval": document.Value(&t.Interval, notation.TimeWithin(time.Millisecond, time.Hour))})
	return r.addTraffic(path, n, &t, fields, func() int { return 1 })
}

// commonKeys are those of all traffic, workloads too.
func (r *caseReader) commonKeys(name *string, from, to *[]string, start, length *time.Duration) document.Fields {
	return document.Fields{
		"name": document.Value(name, parseName), "from": document.Value(from, r.findHosts), "to": document.Value(to, r.findHosts),
		"start": document.Value(start, notation.TimeWithin(0, r.Duration)), "duration": document.Value(length, notation.TimeWithin(time.Microsecond, r.Duration)),
	}
}

// addTraffic reads a group, whose members take their hosts by turns. Unless
// its count is given, it has one for each host, or as many as least then says.
func (r *caseReader) addTraffic(path string, n *document.Node, t *Traffic, fields document.Fields, least func() int) error {
	var from, to []string
	var length, stagger, shorten time.Duration
	count := -1
	inRun := notation.TimeWithin(0, r.Duration)
	if err := merge(fields, r.commonKeys(&t.Group, &from, &to, &t.Start, &length), document.Fields{
		"count":   document.Value(&count, notation.Whole[int](0, maxTraffic)),
		"stagger": document.Value(&stagger, inRun), "shorten": document.Value(&shorten, inRun),
	}).Read(path, n); err != nil {
		return err
	}
	if err := t.settle(r.Case, n, from, to); err != nil {
		return err
	}
	if count < 0 {
		count = max(len(from), len(to), least())
	}
	if len(r.Traffic)+count > maxTraffic {
		return fmt.Errorf("a lab may have %d flows", maxTraffic)
	}
	for i := range count {
		one := *t
		one.Name = fmt.Sprint(t.Group, ".", i+1)
		one.From = from[i%len(from)]
		one.To = to[i%len(to)]
		one.Start += time.Duration(i) * stagger
		one.Stop = min(one.Start+cmp.Or(length, r.Duration-t.Start)-time.Duration(i)*shorten, r.Duration)
		if one.From == one.To || one.Stop <= one.Start {
			return fmt.Errorf("%s would go from a host to itself, or have no time to run", one.Name)
		}
		r.Traffic = append(r.Traffic, one)
	}
	return cmp.Or(r.claim(t.Group), r.spend(count*trafficCost))
}

func merge(fields document.Fields, more ...document.Fields) document.Fields {
	for _, m := range more {
		maps.Copy(fields, m)
	}
	return fields
}

// oneOrMore returns a reader of a value, or of a list of them.
func oneOrMore[T any](values *[]T, parse func(string) (T, error)) document.Reader {
	return func(path string, n *document.Node) error {
		*values = nil
		add := func(path string, n *document.Node) error {
			*values = append(*values, *new(T))
			return document.Value(&(*values)[len(*values)-1], parse)(path, n)
		}
		if n.Kind != document.List || len(n.Children) == 0 {
			return add(path, n)
		}
		return document.Each(add)(path, n)
	}
}
