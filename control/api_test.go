package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// testServer is the API in front of a switch in virtual time, with ports p0 and p1.
type testServer struct {
	*Server
	rig *enginetest.Rig
	t   *testing.T
}

func newTestServer(t *testing.T) testServer {
	config, err := ParseConfig([]byte("frames: 16384\nports: [{name: p0}, {name: p1}]"))
	livetest.Must(t, err)
	rig := enginetest.Learned(t, 2)
	return testServer{&Server{engine: rig.Switch, config: config.inner, log: log.New(io.Discard, "", 0)}, rig, t}
}

// do sends a request as curl -d does, and demands a status.
func (s testServer) do(request, body string, status int) []byte {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r := httptest.NewRequestWithContext(s.t.Context(), method, path, strings.NewReader(body))
	w := httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	s.routes().ServeHTTP(w, r)
	if w.Code != status {
		s.t.Errorf("%s %.80s: status %d, want %d: %s", request, body, w.Code, status, w.Body)
	}
	return w.Body.Bytes()
}

func TestAPatchChangesWhatItNamesAndIsInForce(t *testing.T) {
	s := newTestServer(t)
	s.do("PATCH /v1/ports/p1", `{"rate": "12.304mbit", "qdisc": "fifo limit 5"}`, 200)
	const want = `{"name": "p1", "rate": "12.304mbit", "delay": "5ms",
		"qdisc": {"kind": "dctcp", "k": "1p", "limit": "1000p"}}`
	wantJSON(t, s.do("PATCH /v1/ports/p1", `{"delay": "5ms", "qdisc": {"kind": "dctcp", "k": 1}}`, 200), want)
	wantJSON(t, s.do("GET /v1/ports/p1", "", 200), want)
	wantJSON(t, s.do("GET /v1/ports", "", 200), `[{"name": "p0", "rate": "0bit"}, `+want+`]`)
	s.do("PATCH /v1/buffer", `{"size": 9084}`, 200)
	s.do("PATCH /v1/buffer", `{"policy": "shared"}`, 200)
	wantJSON(t, s.do("GET /v1/buffer", "", 200), `{"size": "9084B", "policy": "shared", "alpha": 1}`)

	// One packet a millisecond: one goes on the link, six fit the buffer, and four of those find two or more.
	s.rig.Burst(10, frames.Spec{To: 1, Length: 1514, Class: 2})
	s.rig.Wait(6 * time.Millisecond)
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{
		"buffer": {"size_bytes": 9084, "used_bytes": 0, "peak_bytes": 9084},
		"ports": [{"name": "p0", "driver": "memory", "rx_packets": 11, "rx_bytes": 15200},
			{"name": "p1", "tx_packets": 1, "tx_bytes": 1514, "marks": 4, "backlog_packets": 0, "backlog_bytes": 0,
			 "drops": {"limit": 0, "buffer": 3, "aqm": 0, "loss": 0, "rx_ring": 0},
			 "sojourn_ns": {"max": 6e6, "count": 7}, "late_ns": {"p50": 0, "p99": 0, "max": 0}}]}`)

	metrics := string(s.do("GET /metrics", "", 200))
	for _, line := range []string{
		`weir_marks_total{port="p1"} 4`, `weir_drops_total{cause="buffer",port="p1"} 3`, `weir_buffer_peak_bytes 9084`,
		`weir_sojourn_seconds_bucket{port="p1",le="0.002097152"} 3`, `weir_sojourn_seconds_sum{port="p1"} 0.021`,
	} {
		if !strings.Contains(metrics, line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}
	if problems, err := promlint.New(strings.NewReader(metrics)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v %v", err, problems)
	}
	s.do("GET /healthz", "", 200)
	wantJSON(t, s.do("GET /v1/ports/p1/flows?limit=5", "", 200),
		`[{"flow": "udp 198.18.0.0:0 > 198.18.0.1:9", "packets": 10, "drops": 3, "marks": 4}]`)
	wantJSON(t, s.do("GET /v1/ports/p1/flows?limit=-1", "", 400), `{"field": "limit"}`)
}

// Each kind in the catalogue can be set, and what the API then shows can be sent back.
func TestEveryDisciplineGoesThroughTheAPI(t *testing.T) {
	s := newTestServer(t)
	var kinds []struct {
		Kind   string
		Params []struct{ Name, Unit, Help string }
	}
	livetest.Must(t, json.Unmarshal(s.do("GET /v1/qdiscs", "", 200), &kinds))
	for _, k := range kinds {
		reply := s.do("PATCH /v1/ports/p1", fmt.Sprintf(`{"rate": "10mbit", "qdisc": %q}`, k.Kind), 200)
		for _, p := range k.Params {
			if p.Unit == "" || p.Help == "" || !strings.Contains(string(reply), fmt.Sprintf("%q:", p.Name)) {
				t.Errorf("%s: %+v in %s", k.Kind, p, reply)
			}
		}
		wantJSON(t, s.do("PATCH /v1/ports/p1", string(reply), 200), string(reply))
	}
	const nested = `{"qdisc": {"kind": "prio", "band1": {"kind": "fq_codel", "ecn": false}, "band2": "sfq perturb 5"}}`
	wantJSON(t, s.do("PATCH /v1/ports/p1", nested, 200), `{"qdisc": {
		"band0": {"kind": "fifo"}, "band1": {"kind": "fq_codel", "ecn": false}, "band2": {"perturb": "5s"}}}`)
}

func TestPutReplacesTheWhole(t *testing.T) {
	s := newTestServer(t)
	s.do("PATCH /v1/ports/p0", `{"rate": "1mbit"}`, 200)
	s.do("PATCH /v1/buffer", `{"alpha": 2}`, 200)
	saved := s.do("GET /v1/config", "", 200)
	wantJSON(t, s.do("PUT /v1/config", "ports: [{name: p1, delay: 1ms}, {name: p0}]", 200), `{
		"frames": 16384, "buffer": {"alpha": 1},
		"ports": [{"name": "p0", "rate": "0bit"}, {"name": "p1", "delay": "1ms"}]}`)
	wantJSON(t, s.do("PUT /v1/config", string(saved), 200), string(saved))
}

func TestABadRequestNamesItsFieldAndChangesNothing(t *testing.T) {
	s := newTestServer(t)
	s.do("PATCH /v1/ports/p1", `{"rate": "1mbit", "qdisc": "dctcp k 5ms"}`, 200)
	before := string(s.do("GET /v1/config", "", 200)) + string(s.do("GET /v1/stats", "", 200))
	const (
		firstNamesAFile     = `{"ports": [{"name": "p0", "trace_file": "testdata/trace.txt"}, {"name": "p1"}]}`
		secondLacksAUnit    = `{"buffer": {"size": "1MiB"}, "ports": [{"name": "p0"}, {"name": "p1", "delay": 5}]}`
		firstChangesItsMode = `{"ports": [{"name": "p1", "xdp_mode": "native"}, {"name": "p0"}]}`
	)
	for _, c := range []struct {
		request, body string
		status        int
		field         string
	}{
		{"PATCH /v1/ports/p1", `{"delay": "1ms", "rate": "fast"}`, 400, "rate"},
		{"PATCH /v1/ports/p1", `{"rate": 1e999}`, 400, "rate"},
		{"PATCH /v1/ports/p1", `{"delay": -1}`, 400, "delay"},
		{"PATCH /v1/ports/p1", `{"rate": 0}`, 400, "qdisc.k"},
		{"PATCH /v1/ports/p1", `{"qdisc": {"kind": "fifo", "limit": [1]}}`, 400, "qdisc.limit"},
		{"PATCH /v1/ports/p1", `{"qdisc": {"kind": "lifo"}}`, 400, "qdisc.kind"},
		{"PATCH /v1/ports/p1", `{"speed": "1mbit"}`, 400, "speed"},
		{"PATCH /v1/ports/p1", `{"name": "p9"}`, 409, "name"},
		{"PATCH /v1/ports/p1", `{"rate": "1mbit"`, 400, ""},
		{"PATCH /v1/ports/p1", ``, 400, ""},
		{"PATCH /v1/ports/p1", `[]`, 400, ""},
		{"PATCH /v1/ports/p1", strings.Repeat("[", 5000) + strings.Repeat("]", 5000), 400, ""},
		{"PATCH /v1/ports/p1", strings.Repeat(" ", 2<<20) + "rate: 1mbit", 413, ""},
		{"PATCH /v1/ports/p1", strings.Repeat(" ", 9<<20) + "{}", 413, ""},
		{"PATCH /v1/ports/p1", `{"trace_file": "testdata/trace.txt"}`, 400, "trace_file"},
		{"PUT /v1/config", firstNamesAFile, 400, "ports[0].trace_file"},
		{"PATCH /v1/ports/p1", `{"jitter": "Infinity"}`, 400, "jitter"},
		{"PATCH /v1/ports/p1", `{"overhead": 18446744073709551617}`, 400, "overhead"},
		{"PATCH /v1/ports/p9", `{}`, 404, ""},
		{"PATCH /v1/buffer", `{"size": "1MiB", "alpha": "NaN"}`, 400, "alpha"},
		{"PUT /v1/config", secondLacksAUnit, 400, "ports[1].delay"},
		{"PUT /v1/config", `{"ports": [{"name": "p0"}]}`, 409, "ports"},
		{"PUT /v1/config", `{"seed": 5, "ports": [{"name": "p0"}, {"name": "p1"}]}`, 409, "seed"},
		{"PUT /v1/config", firstChangesItsMode, 409, "ports[0].xdp_mode"},
		{"DELETE /v1/config", ``, 405, ""},
		{"GET /v2/config", ``, 404, ""},
	} {
		want := `{"field": null}`
		if c.field != "" {
			want = fmt.Sprintf(`{"field": %q}`, c.field)
		}
		wantJSON(t, s.do(c.request, c.body, c.status), want)
	}
	after := string(s.do("GET /v1/config", "", 200)) + string(s.do("GET /v1/stats", "", 200))
	if after != before {
		t.Errorf("now %s", after)
	}
}

func TestConcurrentChangesAllTakeEffect(t *testing.T) {
	s := newTestServer(t)
	var clients sync.WaitGroup
	for key, format := range map[string]string{"rate": "%dmbit", "delay": "%dms", "qdisc": "fifo limit %d"} {
		clients.Go(func() {
			for i := range 50 {
				s.do("PATCH /v1/ports/p0", fmt.Sprintf(`{%q: "`+format+`"}`, key, i+1), 200)
				s.do("GET /metrics", "", 200)
			}
		})
	}
	clients.Wait()
	wantJSON(t, s.do("GET /v1/ports/p0", "", 200), `{"rate": "50mbit", "delay": "50ms", "qdisc": {"limit": "50p"}}`)
}

func TestGuard(t *testing.T) {
	for _, c := range []struct {
		token, host, origin, authorization string
		status                             int
	}{
		{"", "127.0.0.1:7373", "", "", 200},
		{"", "[::1]:7373", "", "", 200},
		{"", "localhost:7373", "http://localhost:7373", "", 200},
		{"", "rebound.example:7373", "http://rebound.example:7373", "", 403},
		{"", "localhost:7373", "http://page.example", "", 403},
		{"", "localhost:7373", "null", "", 403},
		{"secret", "lab.example", "", "Bearer secret", 200},
		{"secret", "localhost", "", "Bearer wrong", 401},
		{"secret", "localhost", "", "", 401},
	} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/v1/stats", nil)
		w := httptest.NewRecorder()
		r.Host, r.Header = c.host, http.Header{"Origin": {c.origin}, "Authorization": {c.authorization}}
		guard(newTestServer(t).routes(), &net.TCPAddr{}, c.token).ServeHTTP(w, r)
		if w.Code != c.status {
			t.Errorf("%+v: status %d", c, w.Code)
		}
	}
	if _, err := listen("0.0.0.0:0", ""); err == nil || !strings.Contains(err.Error(), "WEIR_TOKEN") {
		t.Errorf("listening everywhere without a token: %v", err)
	}
}

// openListener is a listener on loopback that claims to be open to other hosts.
type openListener struct{ net.Listener }

func (openListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4zero, Port: 7373} }

func TestACallersListenerBeyondLoopbackNeedsAToken(t *testing.T) {
	listener, err := listen("127.0.0.1:0", "")
	livetest.Must(t, err)
	_, err = Start(DefaultConfig(), Options{Listener: openListener{listener}})
	if err == nil || !strings.Contains(err.Error(), "needs a token") {
		t.Errorf("starting: %v", err)
	}
	if err := listener.Close(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the listener was left open: %v", err)
	}
}

func TestClient(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "api")
	stale, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	livetest.Must(t, err)
	stale.SetUnlinkOnClose(false) // as a killed switch leaves it
	livetest.Must(t, stale.Close())

	for _, address := range []string{"127.0.0.1:0", "unix:" + socket} {
		s := newTestServer(t)
		ctx := t.Context()
		listener, err := listen(address, "")
		livetest.Must(t, err)
		s.serve(listener, "secret")
		address = spellAddress(listener.Addr())
		if _, err := listen(address, ""); err == nil || !strings.Contains(err.Error(), "in use") {
			t.Errorf("listening twice on %s: %v", address, err)
		}
		api, err := NewClient(address, "secret")
		livetest.Must(t, err)

		port, err := api.SetPort(ctx, "p1", map[string]string{"rate": "5mbps"})
		if err != nil || port.Rate != "5mbit" || len(port.Warnings) != 1 {
			t.Errorf("SetPort: %+v, %v", port, err)
		}
		_, err = api.SetBuffer(ctx, map[string]string{"size": "big"})
		if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Field != "size" || refusal.Status != 400 {
			t.Errorf("SetBuffer: %v", err)
		}
		settings, err := api.Config(ctx)
		livetest.Must(t, err)
		settings.Ports[0].Delay = "0.5s"
		settings, err = api.SetConfig(ctx, settings)
		if err != nil || settings.Ports[0].Delay != "500ms" || settings.Ports[1].Rate != "5mbit" {
			t.Errorf("SetConfig: %+v, %v", settings, err)
		}
		livetest.Must(t, s.Close())
		if _, err := api.Stats(ctx); err == nil || !strings.Contains(err.Error(), "no switch answers") {
			t.Errorf("after Close: %v", err)
		}
	}
}

func TestOneRateReplacesAnother(t *testing.T) {
	s := newTestServer(t)
	reply := s.do("PATCH /v1/ports/p1", `{"trace": 500000}`, 200)
	if !strings.Contains(string(reply), "a mean rate of 24bit") {
		t.Errorf("no warning in %s", reply)
	}
	trace := s.do("PATCH /v1/ports/p1", `{"trace": "2\n4\n4\n"}`, 200)
	wantJSON(t, trace, `{"rate": "0bit", "trace": "2 4 4"}`)
	s.rig.Wait(time.Millisecond)
	s.do("PATCH /v1/ports/p1", string(trace), 200) // which does not start it again
	s.rig.Send(frames.Spec{To: 1})
	s.rig.Wait(time.Second)
	if s.rig.Sent[1][0].At != 2*time.Millisecond {
		t.Errorf("sent at %v", s.rig.Sent[1][0].At)
	}
	wantJSON(t, s.do("PATCH /v1/ports/p1", `{"schedule": [{"rate": "1mbit", "for": "1s"}]}`, 200),
		`{"trace": null, "schedule": "1mbit for 1s"}`)
	wantJSON(t, s.do("PATCH /v1/ports/p1", `{"rate": 0}`, 200), `{"trace": null, "schedule": null}`)
}

func TestTooManyAndSlowClientsAreTurnedAway(t *testing.T) {
	s := newTestServer(t)
	listener, err := listen("127.0.0.1:0", "")
	livetest.Must(t, err)
	s.serve(listener, "")
	defer s.Close()
	// Each connects, and says nothing.
	dial := func() net.Conn {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", listener.Addr().String())
		livetest.Must(t, livetest.Closing(t, conn, err).SetDeadline(time.Now().Add(livetest.Patience)))
		return conn
	}
	var slow []net.Conn
	for range maxConnections {
		slow = append(slow, dial())
	}
	answer, _ := io.ReadAll(dial())
	if !strings.Contains(string(answer), "503") {
		t.Errorf("one too many got %q", answer)
	}
	for _, conn := range slow {
		_, err := io.ReadAll(conn)
		livetest.Must(t, err) // it was closed, and did not time out here
	}
	api, _ := NewClient(listener.Addr().String(), "")
	livetest.Eventually(t, func() error { _, err := api.Stats(t.Context()); return err })
}
