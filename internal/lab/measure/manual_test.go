package measure

import (
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/testing/manual"
)

// subjectKeys has the experiment's key that declares each kind of subject.
var subjectKeys = map[plan.Kind]string{
	plan.Flow: "flows", plan.UDP: "udp", plan.Probe: "probes", plan.Arrivals: "workloads", plan.Queries: "queries",
}

func TestTheMetricsPageIsCurrent(t *testing.T) {
	const page = "docs/reference/lab-metrics.md"
	manual.Section(t, page, "flows", trafficTable(FlowMetrics()))
	manual.Section(t, page, "workloads", trafficTable(WorkloadMetrics()))
	var rows [][]string
	for _, m := range PortMetrics() {
		rows = append(rows, []string{"`" + m.Name + "`", m.About})
	}
	manual.Section(t, page, "ports", manual.Table([]string{"metric", "meaning"}, rows))
}

func trafficTable(metrics []Metric) string {
	var rows [][]string
	for _, m := range metrics {
		var subjects []string
		for _, kind := range m.Of {
			subjects = append(subjects, subjectKeys[kind])
		}
		rows = append(rows, []string{"`" + m.Name + "`", strings.Join(subjects, ", "), m.About})
	}
	return manual.Table([]string{"metric", "of", "meaning"}, rows)
}
