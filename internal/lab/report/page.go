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
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
)

//go:embed page.html
var pageText string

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
	for _, record := range o.runs {
		if record.Repetition == 1 {
			f := details(record)
			sections = append(sections, section{record.Label, f.all})
			overview.err = cmp.Or(overview.err, f.err)
		}
	}
	page, err := template.New("page").Parse(pageText)
	if err := cmp.Or(err, overview.err); err != nil {
		return err
	}
	return page.Execute(out, map[string]any{
		"Experiment": o.Experiment,
		"Results":    o.results,
		"Effective":  string(o.Effective),
		"Overview":   overview.all,
		"Sections":   sections,
		"Tables": []table{
			o.metricTable(
				"workload",
				measure.WorkloadMetrics(),
				workloadSubjects,
			),
			o.metricTable("flows", measure.FlowMetrics(), flowSubjects),
			o.metricTable("port", measure.PortMetrics(), portSubjects),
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
				return c.Port == name && c.SetsRate()
			})
			if p.Link().Rate != 0 || p.Loss != (dataplane.Loss{}) || shapedLater {
				shaped = append(shaped, name)
			}
		}
	}
	return shaped
}

// metricTable leaves out the columns that nothing has.
func (o output) metricTable(what string, metrics []measure.Metric, subjects func(plan.Case) []string) table {
	t := table{Headings: []string{"case", what}}
	for _, c := range o.Cases {
		for _, subject := range subjects(c) {
			if o.results.Mean(c.Label, subject, "transfers") != 0 { // an empty class
				t.Rows = append(t.Rows, []string{c.Label, subject})
			}
		}
	}
	for _, metric := range metrics {
		if metric.Column == "" {
			continue
		}
		cells := make([]string, len(t.Rows))
		for i, row := range t.Rows {
			value := o.results.Mean(row[0], row[1], metric.Name)
			if !math.IsNaN(value) {
				cells[i] = measure.Format(value)
			}
		}
		if strings.Join(cells, "") != "" {
			t.Headings = append(t.Headings, metric.Column)
			for i := range t.Rows {
				t.Rows[i] = append(t.Rows[i], cells[i])
			}
		}
	}
	return t
}
