package control

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/queues"
)

// client serves the API on loopback.
func (s testServer) client() *Client {
	server := httptest.NewServer(s.routes())
	s.t.Cleanup(server.Close)
	api, err := NewClient(server.URL, "")
	livetest.Must(s.t, err)
	return api
}

func TestAStreamShowsChangesAndEndsWithItsContext(t *testing.T) {
	s := newTestServer(t)
	s.rig.Burst(3, frames.Spec{To: 1})
	api := s.client()
	samples := 0
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for stats, err := range api.Stream(ctx, 10*time.Millisecond) {
		samples++
		if err != nil {
			if ctx.Err() == nil || !errors.Is(err, context.Canceled) {
				t.Fatal(err)
			}
			continue
		}
		p := stats.Ports[1]
		if samples == 1 {
			_, err = api.SetPort(ctx, "p1", map[string]string{"rate": "5mbit", "delay": "2ms"})
			livetest.Must(t, err)
		} else if stats.Changes == 1 && p.Rate == 5e6 && p.Delay == 2*time.Millisecond && p.TxPackets == 3 {
			cancel()
		}
	}
	for _, err := range api.Stream(t.Context(), time.Millisecond) {
		if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Field != "interval" {
			t.Errorf("an interval of 1 ms: %v", err)
		}
	}
}

// reader is a stream's client, which takes a while over each sample.
type reader struct {
	*httptest.ResponseRecorder
	takes time.Duration
	got   atomic.Int64
}

func (r *reader) Write(data []byte) (int, error) {
	r.got.Add(1)
	time.Sleep(r.takes)
	return len(data), nil
}

func TestSlowAndManyReadersCostNoSamples(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newTestServer(t)
		ctx, cancel := context.WithCancel(t.Context())
		follow := func(takes time.Duration) *reader {
			r := &reader{ResponseRecorder: httptest.NewRecorder(), takes: takes}
			request := httptest.NewRequestWithContext(ctx, http.MethodGet, "/v1/stream?interval=100ms", nil)
			go s.routes().ServeHTTP(r, request)
			return r
		}
		// Each sample is stamped with when it was taken, so the stamps count them.
		taken := func(length time.Duration) int {
			stamps := map[time.Time]bool{}
			for range length / time.Millisecond {
				synctest.Wait()
				s.samples.mutex.Lock()
				stamps[s.samples.taken] = true
				s.samples.mutex.Unlock()
				time.Sleep(time.Millisecond)
			}
			return len(stamps)
		}
		slow := follow(time.Second)
		n := taken(3 * time.Second)
		if n != 3 {
			t.Errorf("a reader of one sample a second had %d taken in three", n)
		}
		var quick []*reader
		for range 100 {
			quick = append(quick, follow(0))
			time.Sleep(time.Millisecond)
		}
		n = taken(time.Second)
		if n > 1+1000/20 || quick[99].got.Load() < 10 || slow.got.Load() > 5 {
			t.Errorf("%d samples were taken for a hundred readers, of whom one got %d", n, quick[99].got.Load())
		}
		cancel()
		time.Sleep(time.Minute) // until the slow one has noticed
	})
}

func TestTheClientListsTheDisciplines(t *testing.T) {
	kinds, err := newTestServer(t).client().Qdiscs(t.Context())
	i := slices.IndexFunc(kinds, func(k queues.Kind) bool { return k.Name == "dctcp" })
	if err != nil || i < 0 || kinds[i].Params[0].Default != "20p" {
		t.Errorf("%v, %+v", err, kinds)
	}
}

func TestThePageNeedsNoTokenAndTheRestDoes(t *testing.T) {
	api := guard(newTestServer(t).routes(), &net.TCPAddr{}, "secret")
	for path, status := range map[string]int{
		"/": 200, "/web/app.js": 200, "/web/absent.js": 401, "/web/../v1/stats": 401,
		"/v1/stream": 401, "/v1/ports/p1/capture": 401, "/metrics": 401,
	} {
		w := httptest.NewRecorder()
		api.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
		if w.Code != status {
			t.Errorf("%s: status %d", path, w.Code)
		}
	}
}

func TestAnotherSiteMayOnlyLinkToThePage(t *testing.T) {
	api := guard(newTestServer(t).routes(), &net.TCPAddr{}, "")
	for request, status := range map[[2]string]int{
		{"/", "cross-site"}: 200, {"/v1/stats", "cross-site"}: 403, {"/v1/stats", "same-site"}: 403,
		{"/v1/stats", "same-origin"}: 200, {"/v1/stats", "none"}: 200,
	} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://localhost"+request[0], nil)
		w := httptest.NewRecorder()
		r.Header.Set("Sec-Fetch-Site", request[1])
		api.ServeHTTP(w, r)
		if w.Code != status {
			t.Errorf("%v: status %d", request, w.Code)
		}
	}
}

func TestCapturingIsOffUnlessAllowedAtTheStart(t *testing.T) {
	s := newTestServer(t)
	s.do("PUT /v1/config", `{"allow_capture": true, "ports": [{"name": "p0"}, {"name": "p1"}]}`, 409)
	var out bytes.Buffer
	_, err := s.client().Capture(t.Context(), "p1", CaptureOptions{}, &out)
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Status != http.StatusForbidden || out.Len() > 0 {
		t.Errorf("%v, and %d bytes", err, out.Len())
	}
}

func TestAPortTakesFourCaptures(t *testing.T) {
	s := newTestServer(t)
	s.config.AllowCapture = true
	api := s.client()
	for range maxCaptures {
		response, err := api.open(t.Context(), http.MethodGet, "/v1/ports/p1/capture", nil)
		livetest.Must(t, err)
		defer response.Body.Close()
	}
	_, err := api.Capture(t.Context(), "p1", CaptureOptions{}, io.Discard)
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Status != http.StatusTooManyRequests {
		t.Error(err)
	}
}

func TestWhatAStalledCaptureMissesShowsAtOnce(t *testing.T) {
	s := newTestServer(t)
	s.config.AllowCapture = true
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		stalled := &reader{ResponseRecorder: httptest.NewRecorder(), takes: time.Hour}
		request := httptest.NewRequestWithContext(ctx, http.MethodGet, "/v1/ports/p1/capture", nil)
		go s.routes().ServeHTTP(stalled, request)
		synctest.Wait()
		// 2048 such records would fill the ring, but the file's header leaves room for one less.
		frame := frames.Spec{To: 1, Length: 8192 - pcapRecordHeader}.Bytes()
		for range 3000 {
			s.rig.Inject(0, frame)
		}
		p := s.stats().Ports[1]
		if p.TxPackets != 3000 || p.CaptureMissed != 3000-2047 {
			t.Errorf("%d sent and %d missed", p.TxPackets, p.CaptureMissed)
		}
		cancel()
		time.Sleep(1000 * time.Hour) // until it has been read
	})
}
