package control

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// usersOwn is a FIFO from outside weir, with a number that weir does not know.
type usersOwn struct{ waiting packet.List }

func (q *usersOwn) Enqueue(p *packet.Packet, _ time.Duration) { q.waiting.PushBack(p) }
func (q *usersOwn) Dequeue(time.Duration) *packet.Packet      { return q.waiting.PopFront() }
func (q *usersOwn) Evict() *packet.Packet                     { return q.waiting.PopBack() }

func (q *usersOwn) Report(_ time.Duration, add func(string, float64)) {
	add("waiting now", float64(q.waiting.Len()))
}

func init() {
	queues.Register(queues.Kind{Name: "own", Help: "A user's.", New: func(*queues.Env, queues.Settings) queues.Discipline { return new(usersOwn) }})
}

func (s testServer) wantMetrics(lines ...string) {
	s.t.Helper()
	scraped := strings.Split(string(s.do("GET /metrics", "", 200)), "\n")
	for _, line := range lines {
		if !slices.Contains(scraped, line) {
			name := line[:strings.IndexAny(line, "{ ")]
			s.t.Errorf("want %s, got %q", line, slices.DeleteFunc(slices.Clone(scraped), func(l string) bool { return !strings.HasPrefix(l, name) }))
		}
	}
}

func TestMetricsShowThePortsSettingsInBaseUnits(t *testing.T) {
	s := newTestServer(t)
	before := s.engine.Stats().Changes
	s.do("PATCH /v1/ports/p0", `{"schedule": "16kbit for 1s, down for 3s"}`, 200)
	s.do("PATCH /v1/ports/p1", `{"rate": "4mbit", "delay": "2500us", "overhead": 4, "qdisc": "fifo limit 5"}`, 200)
	s.wantMetrics(
		fmt.Sprint("weir_config_changes_total ", before+2),
		`weir_link_rate_bytes_per_second{port="p0"} 500`, `weir_link_rate_bytes_per_second{port="p1"} 500000`,
		`weir_link_delay_seconds{port="p1"} 0.0025`, `weir_link_overhead_bytes{port="p1"} 4`, `weir_port_up{port="p1"} 1`,
		`weir_port_info{driver="memory",kind="fifo",port="p1",qdisc="fifo limit 5p",xdp_mode="",zero_copy="false"} 1`,
	)
	livetest.Must(t, s.engine.Replace(1, ports.Unplugged(s.rig.Ports[1].Info(), s.rig.Pool)))
	s.wantMetrics(`weir_port_up{port="p0"} 1`, `weir_port_up{port="p1"} 0`)
}

func TestMetricsShowTheDisciplinesOwnNumbers(t *testing.T) {
	s := newTestServer(t)
	s.do("PATCH /v1/ports/p1", `{"rate": "4mbit", "qdisc": "d3 alpha 0 beta 0"}`, 200)
	request := packet.RateHeader{Kind: packet.Request, Desired: 800e3 / packet.RateUnit}
	s.rig.Send(frames.Spec{To: 1, Payload: request.Append(nil)})
	s.rig.Wait(time.Millisecond)
	s.wantMetrics( // a flow that is alone is granted the whole link
		`weir_qdisc_flows{band="",kind="d3",port="p1"} 1`, `weir_qdisc_demand_bytes_per_second{band="",kind="d3",port="p1"} 100000`,
		`weir_qdisc_allocation_bytes_per_second{band="",kind="d3",port="p1"} 500000`,
		`weir_qdisc_requests_total{band="",kind="d3",port="p1"} 1`, "# TYPE weir_qdisc_requests_total counter", "# TYPE weir_qdisc_flows gauge",
	)

	// One packet a millisecond, so the third has waited for two.
	s.do("PATCH /v1/ports/p1", `{"rate": "12.304mbit", "qdisc": "prio band1 codel"}`, 200)
	s.rig.Burst(5, frames.Spec{To: 1, Length: 1514})
	s.rig.Wait(2500 * time.Microsecond)
	s.wantMetrics(`weir_qdisc_sent_packets_total{band="1",kind="prio",port="p1"} 3`, `weir_qdisc_last_sojourn_seconds{band="1",kind="prio",port="p1"} 0.002`)

	s.do("PATCH /v1/ports/p1", `{"qdisc": "own"}`, 200)
	s.wantMetrics(`weir_qdisc_stat{band="",kind="own",port="p1",stat="waiting now"} 2`)
}

// underEachDiscipline calls look while a queue stands, with the options that make a discipline report more.
func underEachDiscipline(t *testing.T, look func(s testServer, kind string)) {
	specs := []string{
		"pfabric limit 100p", "dctcp phantom 0.95", "pie dq_rate_estimator", "red limit 100p min 10p max 30p", "choke limit 100KB min 10KB max 30KB",
	}
	for _, kind := range queues.Kinds() {
		specs = append(specs, kind.Name)
	}
	s := newTestServer(t)
	for _, spec := range specs {
		s.do("PATCH /v1/ports/p1", fmt.Sprintf(`{"rate": "100mbit", "qdisc": %q}`, spec), 200)
		s.rig.Burst(100, frames.Spec{To: 1, Length: 1514, Class: 2})
		s.rig.Wait(3 * time.Millisecond)
		look(s, strings.Fields(spec)[0])
		s.rig.Wait(time.Second)
	}
}

func TestMetricsFollowTheConventions(t *testing.T) {
	underEachDiscipline(t, func(s testServer, kind string) {
		scraped := string(s.do("GET /metrics", "", 200))
		if problems, err := promlint.New(strings.NewReader(scraped)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("%s: promlint: %v %v", kind, err, problems)
		}
		unnamed := regexp.MustCompile(`(?m)^weir_qdisc_stat\{.*`).FindString(scraped)
		if unnamed != "" && kind != "own" {
			t.Errorf("qdiscMetrics lacks %s", unnamed)
		}
	})
}

func TestTheMonitoringPageListsEveryMetric(t *testing.T) {
	rows, kinds := map[string]string{}, map[string][]string{}
	underEachDiscipline(t, func(s testServer, kind string) {
		families, err := s.metricsRegistry().Gather()
		livetest.Must(t, err)
		for _, family := range families {
			var labels []string
			for _, label := range family.GetMetric()[0].GetLabel() {
				labels = append(labels, label.GetName())
			}
			name := family.GetName()
			rows[name] = fmt.Sprintf("| `%s` | %s | %s | %s |", name, strings.ToLower(family.GetType().String()), strings.Join(labels, ", "), family.GetHelp())
			kinds[name] = append(kinds[name], kind)
		}
	})
	for key, m := range qdiscMetrics { // which share their labels, so the page gives the key and the kinds in their place
		name := regexp.MustCompile(`weir_\w+`).FindString(m.desc.String())
		if rows[name] == "" {
			t.Fatalf("no discipline reports %s", key)
		}
		keys := "`" + key + "`"
		for _, synonym := range slices.Sorted(maps.Keys(qdiscSynonyms)) {
			if qdiscSynonyms[synonym] == key {
				keys += ", `" + synonym + "`"
			}
		}
		cells := strings.Split(rows[name], " | ")
		cells[1] = keys
		cells[2] = strings.Join(slices.Compact(slices.Sorted(slices.Values(kinds[name]))), ", ")
		rows[name] = strings.Join(cells, " | ")
	}
	maps.DeleteFunc(rows, func(name, _ string) bool { return strings.HasPrefix(name, "process_") })

	page, err := os.ReadFile("../docs/how-to/monitoring.md")
	livetest.Must(t, err)
	for _, match := range regexp.MustCompile("(?m)^\\| `(weir_\\w+)` .*").FindAllStringSubmatch(string(page), -1) {
		row, name := match[0], match[1]
		if row != rows[name] {
			t.Errorf("docs/how-to/monitoring.md has\n%s\nin place of\n%s", row, rows[name])
		}
		delete(rows, match[1])
	}
	if len(rows) > 0 {
		t.Errorf("docs/how-to/monitoring.md lacks\n%s", strings.Join(slices.Sorted(maps.Values(rows)), "\n"))
	}
}
