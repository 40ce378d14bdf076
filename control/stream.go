package control

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/weir-switch/weir/internal/text/notation"
)

// stream sends the statistics as server-sent events. It takes a sample only once the client has accepted the
// previous one, so a slow client gets fewer samples and none is queued for it.
func (s *Server) stream(w http.ResponseWriter, r *http.Request) error {
	interval, err := query(r, "interval", "1s", notation.TimeWithin(10*time.Millisecond, time.Minute))
	if err != nil {
		return err
	}
	out := startStreaming(w, "text/event-stream")
	if r.Method == http.MethodHead {
		return nil
	}
	maxAge := min(interval/2, 20*time.Millisecond)
	ticks := time.Tick(interval)
	var previous time.Time
	for {
		event, taken, err := s.sample(maxAge, previous)
		if err == nil {
			_, err = out.Write(event)
		}
		if err != nil {
			return nil //nolint:nilerr // the reply has begun, so it can only be ended
		}
		previous = taken
		select {
		case <-ticks:
		case <-r.Context().Done():
			return nil
		}
	}
}

// sampler holds the latest sample. Streams share it, so many clients cost the forwarding loop little more than one.
type sampler struct {
	mutex sync.Mutex
	taken time.Time
	event []byte
}

// sample returns an event that is younger than maxAge, and was taken after the caller's previous one.
func (s *Server) sample(maxAge time.Duration, previous time.Time) (event []byte, taken time.Time, err error) {
	latest := &s.samples
	latest.mutex.Lock()
	defer latest.mutex.Unlock()
	now := time.Now()
	usable := now.Sub(latest.taken) < maxAge && latest.taken.After(previous)
	if !usable {
		data, err := json.Marshal(s.stats())
		if err != nil {
			return nil, previous, err
		}
		latest.taken = now
		latest.event = fmt.Appendf(nil, "data: %s\n\n", data)
	}
	return latest.event, latest.taken, nil
}
