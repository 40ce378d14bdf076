package experiment

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/cc"
	"github.com/weir-switch/weir/internal/document"
	"github.com/weir-switch/weir/internal/suggest"
	"github.com/weir-switch/weir/internal/units"
	"github.com/weir-switch/weir/internal/value"
)

// Kind is a kind of traffic, or of what else has metrics.
type Kind string

// The kinds.
const (
	TCP   Kind = "tcp"
	UDP   Kind = "udp"
	Probe Kind = "probe"
	Port  Kind = "port"
)

// Traffic is one flow, stream or probe.
type Traffic struct {
	Kind Kind
	// Group is the name that it was declared with, and Name has its number too.
	Group, Name string
	From, To    string
	Start, Stop time.Duration
	DSCP        int
	ECN         bool

	CC       string        // for TCP
	Size     int64         // for TCP; 0 is without end
	Rate     int64         // for UDP, of payload
	Payload  int           // for UDP
	Interval time.Duration // for a probe
}

const maxTraffic = 2000

var validCC = regexp.MustCompile(`^\w{1,15}$`)

func parseCC(text string) (string, error) {
	if name := suggest.Normalize(text); validCC.MatchString(name) && (!strings.HasPrefix(name, "weir") || slices.Contains(cc.Names, name)) {
		return name, nil
	}
	return "", suggest.Unknown("congestion control", text, append([]string{"reno", "cubic", "bbr"}, cc.Names...))
}

func (r *caseReader) addFlows(path string, n *document.Node) error {
	t := Traffic{Kind: TCP, CC: "cubic"}
	return r.addTraffic(path, n, &t, document.Fields{
		"cc": document.Value(&t.CC, parseCC), "size": document.Value(&t.Size, value.Within[int64](units.ParseSize, units.FormatSize, 1, 1<<50)),
	})
}

func (r *caseReader) addStreams(path string, n *document.Node) error {
	t := Traffic{Kind: UDP, Payload: 1472}
	return r.addTraffic(path, n, &t, document.Fields{
		"rate":    document.Value(&t.Rate, value.Rate),
		"payload": document.Value(&t.Payload, value.Within[int](units.ParseSize, units.FormatSize, 1, 1472)),
	})
}

func (r *caseReader) addProbe(path string, n *document.Node) error {
	t := Traffic{Kind: Probe, Interval: 10 * time.Millisecond}
	return r.addTraffic(path, n, &t, document.Fields{"interval": document.Value(&t.Interval, value.Time(time.Millisecond, time.Hour))})
}

// addTraffic reads what all kinds have. Several take their hosts from a group by turns.
func (r *caseReader) addTraffic(path string, n *document.Node, t *Traffic, fields document.Fields) error {
	var from, to []string
	var length, stagger, shorten time.Duration
	count, inRun := -1, value.Time(0, r.Duration)
	maps.Copy(fields, document.Fields{
		"name": document.Value(&t.Group, parseName), "count": document.Value(&count, value.Whole[int](0, maxTraffic)),
		"from": document.Value(&from, r.findHosts), "to": document.Value(&to, r.findHosts),
		"start": document.Value(&t.Start, inRun), "duration": document.Value(&length, value.Time(time.Microsecond, r.Duration)),
		"stagger": document.Value(&stagger, inRun), "shorten": document.Value(&shorten, inRun),
		"dscp": document.Value(&t.DSCP, value.Whole[int](0, 63)), "ecn": document.Value(&t.ECN, units.ParseFlag),
	})
	if err := fields.Read(path, n); err != nil {
		return err
	}
	switch {
	case from == nil || to == nil:
		return errors.New("needs from and to")
	case t.Kind == UDP && t.Rate == 0:
		return errors.New("needs a rate")
	case t.CC == cc.DCTCP && n.Child("ecn") != nil && !t.ECN:
		return errors.New("weir_dctcp always asks for ECN: to see it without, give the port a discipline that does not mark")
	}
	if count < 0 {
		count = max(len(from), len(to))
	}
	if t.Group, t.ECN = cmp.Or(t.Group, string(t.Kind)), t.ECN || t.CC == cc.DCTCP; len(r.Traffic)+count > maxTraffic {
		return fmt.Errorf("a lab may have %d flows", maxTraffic)
	}
	for i := range count {
		one := *t
		one.Name, one.From, one.To = fmt.Sprint(t.Group, ".", i+1), from[i%len(from)], to[i%len(to)]
		one.Start += time.Duration(i) * stagger
		one.Stop = min(one.Start+cmp.Or(length, r.Duration-t.Start)-time.Duration(i)*shorten, r.Duration)
		if one.From == one.To || one.Stop <= one.Start {
			return fmt.Errorf("%s would go from a host to itself, or have no time to run", one.Name)
		}
		r.Traffic = append(r.Traffic, one)
	}
	return r.claim(t.Group)
}
