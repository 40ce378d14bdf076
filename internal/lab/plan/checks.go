package plan

import (
	"cmp"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Metrics lists what is measured of each kind of subject.
var Metrics = map[Kind][]string{
	Flow: {
		"goodput_mbps", "active_mbps", "share", "jain", "jain_1s", "rtt_min_ms", "rtt_p50_ms", "rtt_p99_ms", "latency_index",
		"cwnd_mean", "retransmissions", "completion_s", "missed", "request_mbps", "grant_mbps", "largest_grant_mbps",
		"host_limited",
	},
	Arrivals: transferMetrics,
	Queries:  append([]string{"query_mean_ms", "query_p99_ms", "queries_missed_percent"}, transferMetrics...),
	UDP:      {"goodput_mbps", "share", "delivered"},
	Probe:    {"rtt_min_ms", "rtt_p50_ms", "rtt_p99_ms"},
	Port: {
		"utilisation", "queue_mean", "queue_p50", "queue_p90", "queue_p99", "queue_max", "queue_mean_bytes", "sojourn_mean_ms", "sojourn_p99_ms",
		"marks", "drops", "drop_percent", "drops_limit", "drops_buffer", "drops_aqm", "drops_loss",
		"d3_flows", "d3_demand_mbps", "d3_allocation_mbps", "d3_capacity_mbps", "d3_flows_end", "d3_demand_end_mbps", "d3_allocation_end_mbps",
	},
}

var transferMetrics = []string{
	"transfers", "unfinished", "offered_load", "goodput_mbps", "throughput_mbps", "completion_mean_ms", "completion_p50_ms", "completion_p99_ms",
	"slowdown_mean", "slowdown_p99", "missed_percent", "quenched", "inverted_percent",
}

// Check is a claim about the results: that an expression of metrics lies in a range.
type Check struct {
	Name, Published, Value string
	AtLeast, AtMost        float64
	// Note says why it is known to miss.
	Note       string
	expression ast.Expr
}

// Lookup returns a metric of a subject in a case, or NaN if it was not measured.
type Lookup func(label, subject, metric string) float64

// Measure evaluates the check's expression.
func (e *Experiment) Measure(c Check, lookup Lookup) float64 {
	result, _ := evaluator{e, lookup}.of(c.expression) // it was tried when it was read
	return result
}

// Holds reports whether a measured value meets the check.
func (c Check) Holds(measured float64) bool { return c.AtLeast <= measured && measured <= c.AtMost }

// Expected is the range in words.
func (c Check) Expected() string {
	low := notation.FormatNumber(c.AtLeast)
	high := notation.FormatNumber(c.AtMost)
	switch {
	case math.IsInf(c.AtLeast, 0):
		return "at most " + high
	case math.IsInf(c.AtMost, 0):
		return "at least " + low
	default:
		return low + " to " + high
	}
}

func (e *Experiment) readChecks(list *document.Node, vars variables, b *budget) error {
	return document.At("checks", list, document.Each(func(path string, n *document.Node) error {
		values := []*document.Node{nil}
		if each := n.Child("each"); each != nil {
			values = each.Children
			if each.Kind != document.List {
				return document.At(path+".each", each, each.Expect(document.List))
			}
		}
		template := *n
		list := n.Child("each")
		template.Children = slices.DeleteFunc(slices.Clone(n.Children), func(c *document.Node) bool { return c == list })
		for _, each := range values {
			expanded, err := vars.with(scope{"each": each}).expand(path, &template, b)
			if err := cmp.Or(err, b.spend(checkCost)); err != nil {
				return err
			}
			if err := e.readCheck(path, expanded); err != nil {
				return err
			}
		}
		return nil
	})("checks", list))
}

func (e *Experiment) readCheck(path string, n *document.Node) error {
	c := Check{AtLeast: math.Inf(-1), AtMost: math.Inf(1)}
	if err := (document.Fields{
		"name": document.Value(&c.Name, anyText), "published": document.Value(&c.Published, anyText), "note": document.Value(&c.Note, anyText),
		"at_least": document.Value(&c.AtLeast, parseSigned), "at_most": document.Value(&c.AtMost, parseSigned),
		"each": func(string, *document.Node) error { return nil }, // listed so that a misspelling is told of it
		"value": document.Value(&c.Value, func(text string) (_ string, err error) {
			c.expression, err = parser.ParseExpr(text)
			if err != nil || len(text) > 1000 {
				return "", fmt.Errorf(`%.80q is not an expression such as queue_mean("a", "host") / 2`, text)
			}
			_, err = evaluator{e, func(_, _, _ string) float64 { return 1 }}.of(c.expression)
			return text, err
		}),
	}).Read(path, n); err != nil {
		return err
	}
	if c.expression == nil || c.AtLeast > c.AtMost || math.IsInf(c.AtLeast, 0) && math.IsInf(c.AtMost, 0) {
		return errors.New("needs a value, and at_least or at_most or both, in that order")
	}
	c.Name = cmp.Or(c.Name, c.Value)
	e.Checks = append(e.Checks, c)
	return nil
}

// parseSigned reads a number that may be negative, as a difference of two metrics can be.
func parseSigned(text string) (float64, error) {
	for prefix, sign := range map[string]float64{"-": -1, "−": -1, "+": 1} {
		digits, signed := strings.CutPrefix(text, prefix)
		if signed {
			number, err := notation.ParseNumber(digits)
			return sign * number, err
		}
	}
	return notation.ParseNumber(text)
}

type evaluator struct {
	*Experiment
	lookup Lookup
}

var errExpression = errors.New(`may have only numbers, + - * /, parentheses, and metrics as in queue_mean("CASE", "SUBJECT")`)

func (v evaluator) of(expression ast.Expr) (float64, error) {
	switch x := expression.(type) {
	case *ast.BasicLit:
		return notation.ParseNumber(x.Value)
	case *ast.ParenExpr:
		return v.of(x.X)
	case *ast.UnaryExpr:
		if sign, ok := (map[token.Token]float64{token.ADD: 1, token.SUB: -1})[x.Op]; ok {
			operand, err := v.of(x.X)
			return sign * operand, err
		}
	case *ast.CallExpr:
		return v.metric(x)
	case *ast.BinaryExpr:
		a, leftErr := v.of(x.X)
		b, rightErr := v.of(x.Y)
		if result, ok := (map[token.Token]float64{token.ADD: a + b, token.SUB: a - b, token.MUL: a * b, token.QUO: a / b})[x.Op]; ok {
			return result, cmp.Or(leftErr, rightErr)
		}
	}
	return 0, errExpression
}

// metric evaluates metric("CASE", "SUBJECT"). Without a sweep there is no case to name.
func (v evaluator) metric(call *ast.CallExpr) (float64, error) {
	var args []string
	for _, arg := range call.Args {
		literal, ok := arg.(*ast.BasicLit)
		if !ok || literal.Kind != token.STRING {
			return 0, errExpression
		}
		text, _ := strconv.Unquote(literal.Value) // the parser has checked it
		args = append(args, text)
	}
	if len(args) == 1 && len(v.Cases) == 1 {
		args = []string{"", args[0]}
	}
	name, ok := call.Fun.(*ast.Ident)
	if !ok || len(args) != 2 {
		return 0, errExpression
	}
	c, err := v.Case(args[0])
	if err != nil {
		return 0, err
	}
	subjects := c.Subjects()
	kind, ok := subjects[args[1]]
	if !ok {
		return 0, notation.UnknownName("flow or port", args[1], slices.Sorted(maps.Keys(subjects)))
	}
	if !slices.Contains(Metrics[kind], name.Name) {
		return 0, notation.UnknownName(string(kind)+" metric", name.Name, Metrics[kind])
	}
	return v.lookup(c.Label, args[1], name.Name), nil
}

// Subjects returns all that has metrics: ports, traffic by group and one by one, and workloads whole and by class.
func (c Case) Subjects() map[string]Kind {
	subjects := map[string]Kind{}
	for _, s := range c.Switches {
		for _, port := range s.Config.Ports() {
			subjects[port] = Port
		}
	}
	for _, t := range c.Traffic {
		subjects[t.Group], subjects[t.Name] = t.Kind, t.Kind
	}
	for _, w := range c.Workloads {
		subjects[w.Name] = w.Kind
		for _, class := range w.Classes {
			subjects[w.Name+"."+class.Name] = Arrivals
		}
	}
	return subjects
}
