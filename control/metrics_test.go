package control

import (
	"fmt"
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

// usersOwn is a user's own FIFO. It reports a value for which weir has no metric.
type usersOwn struct{ waiting packet.List }

func (q *usersOwn) Enqueue(p *packet.Packet, _ time.Duration) { q.waiting.PushBack(p) }
func (q *usersOwn) Dequeue(time.Duration) *packet.Packet      { return q.waiting.PopFront() }
func (q *usersOwn) Evict() *packet.Packet                     { return q.waiting.PopBack() }

func (q *usersOwn) Report(_ time.Duration, add func(string, float64)) {
	add("waiting now", float64(q.waiting.Len()))
}

func init() {
	create := func(*queues.Env, queues.Settings) queues.Discipline { return new(usersOwn) }
	queues.Register(queues.Kind{Name: "own", Help: "A user's.", New: create})
}

func (s testServer) wantMetrics(lines ...string) {
	s.t.Helper()
	scraped := strings.Split(string(s.do("GET /metrics", "", 200)), "\n")
	for _, line := range lines {
		if !slices.Contains(scraped, line) {
			name := line[:strings.IndexAny(line, "{ ")]
			ofOtherMetric := func(l string) bool { return !strings.HasPrefix(l, name) }
			s.t.Errorf("want %s, got %q", line, slices.DeleteFunc(slices.Clone(scraped), ofOtherMetric))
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
		`weir_link_rate_bytes_per_second{port="p0"} 500`,
		`weir_link_rate_bytes_per_second{port="p1"} 500000`,
		`weir_link_delay_seconds{port="p1"} 0.0025`,
		`weir_link_overhead_bytes{port="p1"} 4`,
		`weir_port_up{port="p1"} 1`,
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
		`weir_qdisc_flows{band="",kind="d3",port="p1"} 1`,
		`weir_qdisc_demand_bytes_per_second{band="",kind="d3",port="p1"} 100000`,
		`weir_qdisc_allocation_bytes_per_second{band="",kind="d3",port="p1"} 500000`,
		`weir_qdisc_requests_total{band="",kind="d3",port="p1"} 1`,
		"# TYPE weir_qdisc_requests_total counter",
		"# TYPE weir_qdisc_flows gauge",
	)

	// The link sends one packet a millisecond, so the third packet has waited for 2 ms.
	s.do("PATCH /v1/ports/p1", `{"rate": "12.304mbit", "qdisc": "prio band1 codel"}`, 200)
	s.rig.Burst(5, frames.Spec{To: 1, Length: 1514})
	s.rig.Wait(2500 * time.Microsecond)
	s.wantMetrics(
		`weir_qdisc_sent_packets_total{band="1",kind="prio",port="p1"} 3`,
		`weir_qdisc_last_sojourn_seconds{band="1",kind="prio",port="p1"} 0.002`,
	)

	s.do("PATCH /v1/ports/p1", `{"qdisc": "own"}`, 200)
	s.wantMetrics(`weir_qdisc_stat{band="",kind="own",port="p1",stat="waiting now"} 2`)
}

// underEachDiscipline calls look once for each discipline, while it has a backlog.
// It also tries the options with which a discipline reports more values.
func underEachDiscipline(t *testing.T, look func(s testServer, kind string)) {
	specs := []string{
		"pfabric limit 100p", "dctcp phantom 0.95", "pie dq_rate_estimator",
		"red limit 100p min 10p max 30p", "choke limit 100KB min 10KB max 30KB",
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
		problems, err := promlint.New(strings.NewReader(scraped)).Lint()
		if err != nil || len(problems) > 0 {
			t.Errorf("%s: promlint: %v %v", kind, err, problems)
		}
		unnamed := regexp.MustCompile(`(?m)^weir_qdisc_stat\{.*`).FindString(scraped)
		if unnamed != "" && kind != "own" {
			t.Errorf("qdiscMetrics lacks %s", unnamed)
		}
	})
}
