package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
)

//go:embed page.html
var pageText string

// column is a metric in the page's tables.
type column struct{ metric, heading string }

var (
	flowColumns = []column{
		{"goodput_mbps", "goodput (Mbit/s)"},
		{"share", "share"},
		{"jain", "Jain's index"},
		{"jain_1s", "Jain's, by second"},
		{"rtt_min_ms", "RTT min (ms)"},
		{"rtt_p50_ms", "p50"},
		{"rtt_p99_ms", "p99"},
		{"latency_index", "min / p99"},
		{"retransmissions", "retransmissions"},
		{"completion_s", "completion (s)"},
		{"missed", "missed deadlines"},
		{"request_mbps", "request (Mbit/s)"},
		{"grant_mbps", "grant"},
		{"delivered", "delivered"},
	}
	workloadColumns = []column{
		{"transfers", "transfers"},
		{"unfinished", "unfinished"},
		{"offered_load", "load"},
		{"completion_mean_ms", "completion mean (ms)"},
		{"completion_p99_ms", "p99"},
		{"slowdown_mean", "over ideal, mean"},
		{"slowdown_p99", "p99"},
		{"throughput_mbps", "a flow's Mbit/s"},
		{"missed_percent", "missed (%)"},
		{"queries_missed_percent", "of queries"},
		{"quenched", "quenched"},
		{"inverted_percent", "inverted (%)"},
	}
	portColumns = []column{
		{"utilisation", "utilisation"},
		{"queue_mean", "queue mean (packets)"},
		{"queue_p99", "p99"},
		{"sojourn_mean_ms", "sojourn mean (ms)"},
		{"marks", "marks"},
		{"drops_limit", "drops: limit"},
		{"drops_buffer", "buffer"},
		{"drops_aqm", "AQM"},
		{"drops_loss", "loss"},
		{"drop_percent", "all (%)"},
		{"d3_allocation_mbps", "allocation (Mbit/s)"},
	}
)

type table struct {
	Headings []string
	Rows     [][]string
}

type section struct {
	Name    string
	Figures []*Figure
}

func (o output) page(out io.Writer) error {
	overview := o.overview()
	var sections []section
	for _, run := range o.runs {
		if run.Repetition == 1 {
			f := details(run)
			sections = append(sections, section{run.Label, f.all})
			overview.err = cmp.Or(overview.err, f.err)
		}
	}
	page, err := template.New("page").Parse(pageText)
	if err := cmp.Or(err, overview.err); err != nil {
		return err
	}
	return page.Execute(out, map[string]any{
		"Experiment": o.Experiment, "Results": o.results, "Effective": string(o.Effective), "Overview": overview.all, "Sections": sections,
		"Tables": []table{
			o.metricTable("workload", workloadColumns, workloadSubjects), o.metricTable("flows", flowColumns, flowSubjects),
			o.metricTable("port", portColumns, portSubjects),
		},
	})
}

func flowSubjects(c plan.Case) (groups []string) {
	for _, t := range c.Traffic {
		groups = append(groups, t.Group)
	}
	return slices.Compact(groups)
}

func workloadSubjects(c plan.Case) (names []string) {
	for _, w := range c.Workloads {
		names = append(names, w.Name)
		for _, class := range w.Classes {
			names = append(names, w.Name+"."+class.Name)
		}
	}
	return names
}

func portSubjects(c plan.Case) (shaped []string) {
	for _, s := range c.Switches {
		for i, p := range s.Config.Engine().Ports {
			name := s.Config.Ports()[i]
			shapedLater := slices.ContainsFunc(c.Changes, func(c plan.Change) bool {
				return c.Port == name && (c.Keys["rate"] != "" || c.StartsProfile())
			})
			if p.Link().Rate != 0 || p.Loss != (dataplane.Loss{}) || shapedLater {
				shaped = append(shaped, name)
			}
		}
	}
	return shaped
}

// metricTable leaves out the columns that nothing has.
func (o output) metricTable(what string, columns []column, subjects func(plan.Case) []string) table {
	t := table{Headings: []string{"case", what}}
	for _, c := range o.Cases {
		for _, subject := range subjects(c) {
			if o.results.mean(c.Label, subject, "transfers") != 0 { // an empty class
				t.Rows = append(t.Rows, []string{c.Label, subject})
			}
		}
	}
	for _, c := range columns {
		cells := make([]string, len(t.Rows))
		for i, row := range t.Rows {
			value := o.results.mean(row[0], row[1], c.metric)
			if !math.IsNaN(value) {
				cells[i] = number(value)
			}
		}
		if strings.Join(cells, "") != "" {
			t.Headings = append(t.Headings, c.heading)
			for i := range t.Rows {
				t.Rows[i] = append(t.Rows[i], cells[i])
			}
		}
	}
	return t
}
