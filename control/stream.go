package control

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

// query reads a parameter of a request's URL.
func query[T any](r *http.Request, name, byDefault string, parse func(string) (T, error)) (T, error) {
	result, err := parse(cmp.Or(r.URL.Query().Get(name), byDefault))
	if err != nil {
		return result, &document.Error{Path: name, Err: err}
	}
	return result, nil
}

// endless is a reply that goes on for as long as its client reads.
type endless struct{ http.ResponseWriter }

func startEndless(w http.ResponseWriter, contentType string) endless {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	return endless{w}
}

// Write sends at once. It fails for a client that has taken nothing for a long time.
func (e endless) Write(data []byte) (int, error) {
	controller := http.NewResponseController(e.ResponseWriter)
	_ = controller.SetWriteDeadline(time.Now().Add(idleTimeout)) // a test's recorder has none
	n, err := e.ResponseWriter.Write(data)
	if err == nil {
		err = controller.Flush()
	}
	_ = controller.SetWriteDeadline(time.Time{})
	return n, err
}

// sampler shares samples among streams, so that many cost the loop no more than the quickest.
type sampler struct {
	mutex sync.Mutex
	taken time.Time
	event []byte
}

// sample returns one that is no older than age, and was taken after the caller's last.
func (s *Server) sample(age time.Duration, last time.Time) (event []byte, taken time.Time, err error) {
	s.samples.mutex.Lock()
	defer s.samples.mutex.Unlock()
	now := time.Now()
	if now.Sub(s.samples.taken) >= age || !s.samples.taken.After(last) {
		data, err := json.Marshal(s.stats())
		if err != nil {
			return nil, last, err
		}
		s.samples.taken = now
		s.samples.event = fmt.Appendf(nil, "data: %s\n\n", data)
	}
	return s.samples.event, s.samples.taken, nil
}

// stream takes a sample only when its client has taken the last, so a slow one
// gets fewer, and nothing is kept for it.
func (s *Server) stream(w http.ResponseWriter, r *http.Request) error {
	interval, err := query(r, "interval", "1s", notation.TimeWithin(10*time.Millisecond, time.Minute))
	if err != nil {
		return err
	}
	out := startEndless(w, "text/event-stream")
	var event []byte
	var taken time.Time
	for ticks := time.Tick(interval); r.Method != http.MethodHead; {
		event, taken, err = s.sample(min(interval/2, 20*time.Millisecond), taken)
		if err == nil {
			_, err = out.Write(event)
		}
		if err != nil {
			return nil //nolint:nilerr // the client has gone
		}
		select {
		case <-ticks:
		case <-r.Context().Done():
			return nil
		}
	}
	return nil
}
