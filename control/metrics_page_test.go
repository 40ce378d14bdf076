package control

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/internal/testing/manual"
)

// servedMetric is what the scrapes of a switch tell about one metric.
type servedMetric struct {
	valueType, help string
	labels          []string
	kinds           []string // the disciplines under which it appeared
}

// scrapeEveryMetric returns weir's own metrics by name.
func scrapeEveryMetric(t *testing.T) map[string]servedMetric {
	served := map[string]servedMetric{}
	underEachDiscipline(t, func(s testServer, kind string) {
		families, err := s.metricsRegistry().Gather()
		livetest.Must(t, err)
		for _, family := range families {
			name := family.GetName()
			m := servedMetric{
				valueType: strings.ToLower(family.GetType().String()),
				help:      family.GetHelp(),
				kinds:     append(served[name].kinds, kind),
			}
			for _, label := range family.GetMetric()[0].GetLabel() {
				m.labels = append(m.labels, label.GetName())
			}
			if !strings.HasPrefix(name, "process_") {
				served[name] = m
			}
		}
	})
	return served
}

// keysOf lists a key of qdiscMetrics and its synonyms, in Markdown.
func keysOf(key string) string {
	keys := "`" + key + "`"
	for _, synonym := range slices.Sorted(maps.Keys(qdiscSynonyms)) {
		if qdiscSynonyms[synonym] == key {
			keys += ", `" + synonym + "`"
		}
	}
	return keys
}

func TestThePrometheusPageListsEveryMetric(t *testing.T) {
	const page = "docs/reference/prometheus.md"
	served := scrapeEveryMetric(t)

	// The disciplines' metrics all have the same labels, so their table gives the kinds and the keys instead.
	var qdiscRows [][]string
	for key, declared := range qdiscMetrics {
		m, ok := served[declared.name]
		if !ok {
			t.Fatalf("no discipline reports %s", key)
		}
		delete(served, declared.name)
		slices.Sort(m.kinds)
		kinds := strings.Join(slices.Compact(m.kinds), ", ")
		qdiscRows = append(qdiscRows, []string{kinds, "`" + declared.name + "`", keysOf(key), m.help})
	}
	slices.SortFunc(qdiscRows, slices.Compare)
	heading := []string{"disciplines", "metric", "key in `qdisc_stats`", "meaning"}
	manual.Section(t, page, "metrics of disciplines", manual.Table(heading, qdiscRows))

	var rows [][]string
	for _, name := range slices.Sorted(maps.Keys(served)) {
		m := served[name]
		rows = append(rows, []string{"`" + name + "`", m.valueType, strings.Join(m.labels, ", "), m.help})
	}
	manual.Section(t, page, "metrics", manual.Table([]string{"metric", "type", "labels", "meaning"}, rows))
}
