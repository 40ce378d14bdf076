// Package grafana_test runs the dashboard's queries on a real Prometheus that scrapes a real switch.
package grafana_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/transport"
)

// dashboard is the part of Grafana's JSON that holds queries.
type dashboard struct {
	Templating struct {
		List []struct{ Name, Type, Query, AllValue string }
	}
	Annotations struct{ List []struct{ Name, Expr string } }
	Panels      []struct {
		Title   string
		Targets []struct{ RefID, Expr string }
	}
}

const (
	linkRate = 20e6
	// The D3 flow outlasts the test.
	d3Size, d3Seconds = 200e6, 600
	d3Demand          = d3Size * 8 / d3Seconds
	// rateInterval is what Grafana makes $__rate_interval at least: four scrapes.
	rateInterval = "4s"
	// slack allows for a scrape that reads the counters later than its timestamp says.
	slack = 1.05
)

// laws bounds the value of a panel's query at a port, under the traffic of startSwitch.
var laws = map[string]struct {
	port      string
	low, high float64
}{
	"Ports A":         {"p2", 1, 1},
	"Throughput A":    {"p2", linkRate / 2, linkRate * 1514 / 1538 * slack},
	"Throughput B":    {"p2", linkRate, linkRate},
	"Utilization A":   {"p2", 0.5, slack},
	"Queue length A":  {"p2", 1, 100},
	"Queue delay A":   {"p2", 1538 * 8 / linkRate, 100 * 1538 * 8 / linkRate * slack}, // 1 to 100 packets
	"Queue delay B":   {"p2", 1538 * 8 / linkRate, 1},
	"Marks A":         {"p2", 0.1, linkRate / 8 / 1538},
	"Drops A":         {"p1", 0.1, linkRate / 8 / 1538},
	"Shared buffer A": {"p2", 1514.0 / (4 << 20), 100 * 1514.0 / (4 << 20)},
	"Late packets A":  {"p2", 0, 1},
	"Probability A":   {"p2", 1e-6, 1},
	"Flows A":         {"p3", 1, 1},
	"D3 rates A":      {"p3", d3Demand / 2, d3Demand * 1.2}, // with headers, and less as the flow gets ahead
	"D3 rates B":      {"p3", linkRate / 2, linkRate},
	"D3 rates C":      {"p3", linkRate / 2, 2 * linkRate},
}

func TestTheDashboardOnARealPrometheus(t *testing.T) {
	for _, tool := range []string{"prometheus", "promtool"} {
		if _, err := exec.LookPath(tool); err != nil {
			livetest.Skip(t, fmt.Errorf("%w: install Debian's prometheus", err))
		}
	}
	var board dashboard
	livetest.Must(t, json.Unmarshal([]byte(readFile(t, "dashboard.json")), &board))
	weir := startSwitch(t)
	promtool(t, "", "check", "config", "prometheus.yml")
	metrics, err := get(t, "http://"+weir.Address()+"/metrics")
	livetest.Must(t, err)
	promtool(t, string(metrics), "check", "metrics")

	server := startPrometheus(t, weir.Address())
	server.awaitScrapes(2)
	_, err = weir.API.SetPort(t.Context(), "p1", map[string]string{"delay": "2ms"}) // for the annotation
	livetest.Must(t, err)
	variables := server.resolve(board)
	for _, annotation := range board.Annotations.List {
		server.await(func() error { _, err := server.query(variables.Replace(annotation.Expr)); return err })
	}
	server.awaitScrapes(4)

	checked := 0
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			name := panel.Title + " " + target.RefID
			law, bound := laws[name]
			if bound {
				checked++
			}
			server.await(func() error { // a queue may be empty at one scrape
				byPort, err := server.query(variables.Replace(target.Expr))
				value, found := byPort[law.port]
				inRange := found && law.low <= value && value <= law.high // NaN is not in range.
				if err == nil && bound && !inRange {
					err = fmt.Errorf("%s: %v, want %s from %g to %g", name, byPort, law.port, law.low, law.high)
				}
				return err
			})
		}
	}
	if checked != len(laws) {
		t.Errorf("the dashboard has %d of the %d queries with a law", checked, len(laws))
	}
}

// startSwitch has TCP with ECN fill p2 and a D3 flow cross p3. Their acknowledgements share p1, which loses some.
func startSwitch(t *testing.T) *live.Switch {
	star := livetest.Star(t, 3)
	link := map[string]string{"rate": fmt.Sprintf("%.0fbit", linkRate), "delay": "1ms"}
	weir, err := live.StartSwitch(t.Context(), star, link)
	livetest.Closing(t, weir, err)
	for port, keys := range map[string]map[string]string{
		"p1": {"qdisc": "prio band1 fq_codel", "loss": "1%"},
		"p2": {"qdisc": "pie limit 100 ecn"},
		"p3": {"qdisc": "d3"},
	} {
		_, err := weir.API.SetPort(t.Context(), port, keys)
		livetest.Must(t, err)
	}
	sender := star.Hosts[0]
	livetest.Must(t, sender.Sysctl("net.ipv4.tcp_ecn", "1"))
	bulk, err := traffic.StartBulk(t.Context(), sender, star.Hosts[1], star.Hosts[1].IPv4, "reno")
	livetest.Closing(t, bulk, err)

	thread, err := transport.NewHost()
	livetest.Closing(t, thread, err)
	flow := transport.Flow{Protocol: transport.D3, Rate: linkRate, RTT: 4 * time.Millisecond}
	paced, err := traffic.OpenPaced(thread, sender, star.Hosts[2], flow)
	livetest.Closing(t, paced, err)
	ended := make(chan error)
	go func() {
		_, err := paced.Transfer(t.Context(), d3Size, d3Seconds*time.Second)
		ended <- err
	}()
	t.Cleanup(func() {
		if err := <-ended; !errors.Is(err, context.Canceled) {
			t.Errorf("the D3 flow ended early: %v", err)
		}
	})
	return weir
}

func promtool(t *testing.T, input string, args ...string) {
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, out)
	}
}

type prometheus struct {
	t   *testing.T
	api string
}

// startPrometheus runs the sample configuration, with the switch's address as its target.
func startPrometheus(t *testing.T, target string) prometheus {
	before, after, found := strings.Cut(readFile(t, "prometheus.yml"), "127.0.0.1:7373")
	if !found {
		t.Fatal("prometheus.yml does not name the default address")
	}
	dir := t.TempDir()
	log := new(livetest.Log)
	config := filepath.Join(dir, "prometheus.yml")
	livetest.Must(t, os.WriteFile(config, []byte(before+target+after), 0o600))
	cmd := exec.CommandContext(t.Context(), "prometheus",
		"--config.file", config, "--storage.tsdb.path", dir, "--web.listen-address", "127.0.0.1:0")
	cmd.Stderr = log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	livetest.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	const listening = `Listening on.* address=(127\.0\.0\.1:[1-9]\d*)\s`
	log.Await(t, listening)
	return prometheus{t, "http://" + regexp.MustCompile(listening).FindStringSubmatch(log.String())[1] + "/api/v1/"}
}

// await polls slowly, because queries take CPU time that the switch needs.
func (p prometheus) await(check func() error) {
	livetest.Eventually(p.t, func() error {
		err := check()
		if err != nil {
			time.Sleep(100 * time.Millisecond)
		}
		return err
	})
}

func (p prometheus) awaitScrapes(n int) {
	p.await(func() error { _, err := p.query(fmt.Sprintf("sum_over_time(up[1m]) >= %d", n)); return err })
}

// resolve runs the variables' queries, and chooses as Grafana does at first: all, or else the first value.
func (p prometheus) resolve(board dashboard) *strings.Replacer {
	pairs := []string{"$__rate_interval", rateInterval}
	for _, variable := range board.Templating.List {
		if variable.Type != "query" {
			continue
		}
		query := strings.NewReplacer(pairs...).Replace(variable.Query)
		call := regexp.MustCompile(`^label_values\((.+), (\w+)\)$`).FindStringSubmatch(query)
		if call == nil {
			p.t.Fatalf("cannot run %s", variable.Query)
		}
		var values []string
		livetest.Must(p.t, p.ask("label/"+call[2]+"/values?match[]="+url.QueryEscape(call[1]), &values))
		if len(values) == 0 {
			p.t.Fatalf("%s finds nothing", variable.Query)
		}
		if variable.AllValue != "" {
			values = slices.Insert(values, 0, variable.AllValue)
		}
		pairs = append(pairs, "$"+variable.Name, values[0])
	}
	return strings.NewReplacer(pairs...)
}

// query returns the values by port, or an error if there is none.
func (p prometheus) query(expr string) (map[string]float64, error) {
	var data struct {
		Result []struct {
			Metric struct{ Port string }
			Value  [2]any // the time, and the value as text
		}
	}
	err := p.ask("query?query="+url.QueryEscape(expr), &data)
	if err == nil && len(data.Result) == 0 {
		err = fmt.Errorf("%s has no result", expr)
	}
	byPort := map[string]float64{}
	for _, series := range data.Result {
		value, parseErr := strconv.ParseFloat(fmt.Sprint(series.Value[1]), 64)
		byPort[series.Metric.Port] += value
		err = errors.Join(err, parseErr)
	}
	return byPort, err
}

func (p prometheus) ask(path string, data any) error {
	body, err := get(p.t, p.api+path)
	if err != nil {
		return err
	}
	return json.Unmarshal(body, &struct{ Data any }{data})
}

func get(t *testing.T, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
	livetest.Must(t, err)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", address, response.Status, body)
	}
	return body, err
}

func readFile(t *testing.T, name string) string {
	data, err := os.ReadFile(name)
	livetest.Must(t, err)
	return string(data)
}
