package plan

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/transport"
)

// Transport is how packets are sent. Streams and probes have only DSCP and ECN.
type Transport struct {
	DSCP int
	ECN  bool
	// CC is one of TCP's congestion controls, or a transport over UDP.
	CC string

	// These are for the transports over UDP. With 0 they follow from the path.
	LineRate int64
	Timeout  time.Duration
	Window   int
	Quench   bool
}

var overUDP = []string{string(transport.PFabric), string(transport.D3)}

// OverUDP reports whether it is pFabric's or D3's transport, and not TCP.
func (t Transport) OverUDP() bool { return slices.Contains(overUDP, t.CC) }

// ExactEcho reports whether its receiver must echo each mark, as DCTCP's does.
func (t Transport) ExactEcho() bool { return t.needsECN() || t.CC == cc.Inigo && t.ECN }

func (t Transport) needsECN() bool { return t.CC == cc.DCTCP || t.CC == cc.D2TCP }

var validCC = regexp.MustCompile(`^\w{1,15}$`)

func parseCC(text string) (string, error) {
	name := notation.NormalizeName(text)
	if validCC.MatchString(name) && (!strings.HasPrefix(name, "weir") || slices.Contains(cc.Names, name)) {
		return name, nil
	}
	return "", notation.UnknownName("congestion control", text, slices.Concat([]string{"reno", "cubic", "bbr"}, cc.Names, overUDP))
}

func (t *Transport) classKeys() document.Fields {
	return document.Fields{"dscp": document.Value(&t.DSCP, notation.Whole[int](0, 63)), "ecn": document.Value(&t.ECN, notation.ParseFlag)}
}

// keys are those of a reliable transport. Each ignores those of the others, so that a sweep can change cc alone.
func (t *Transport) keys() document.Fields {
	t.CC = "cubic"
	return merge(t.classKeys(), document.Fields{
		"cc": document.Value(&t.CC, parseCC), "line_rate": document.Value(&t.LineRate, notation.Rate),
		"timeout": document.Value(&t.Timeout, notation.TimeWithin(time.Microsecond, time.Hour)),
		"window":  document.Value(&t.Window, notation.Whole[int](1, udpflow.MaxWindow)), "quench": document.Value(&t.Quench, notation.ParseFlag),
	})
}

// settle checks what n has said, for traffic between all pairs of some hosts.
func (t *Transport) settle(c Case, n *document.Node, from, to []string) error {
	switch {
	case from == nil || to == nil:
		return errors.New("needs from and to")
	case t.needsECN() && n.Child("ecn") != nil && !t.ECN:
		return fmt.Errorf("%s always asks for ECN: to see it without, give the port a discipline that does not mark", t.CC)
	case !t.OverUDP():
		t.ECN = t.ECN || t.needsECN()
		return nil
	case t.ECN:
		return fmt.Errorf("%s does not use ECN", t.CC)
	}
	// The hosts of a group are alike, so one pair stands for all.
	if cmp.Or(t.LineRate, c.Path(from[0], to[len(to)-1]).Rate()) < 1000 {
		return fmt.Errorf("%s needs a line_rate of 1kbit or more, or such a rate on its path", t.CC)
	}
	return nil
}
