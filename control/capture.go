package control

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/text/notation"
)

const (
	// maxCaptures bounds the copies that the loop makes of a packet.
	maxCaptures = 4
	// captureRingBytes holds an eighth of a second at 1 Gbit/s.
	captureRingBytes = 16 << 20
	maxSnaplen       = 1 << 18
	// missedTrailer ends a capture with the number of packets that its reader was too slow for.
	missedTrailer = "Weir-Missed-Packets"
)

func (s *Server) capture(w http.ResponseWriter, r *http.Request) error {
	if !s.current().AllowCapture {
		return refuse(http.StatusForbidden, errors.New("capturing is off, as it shows the traffic to all who reach the API: start the switch with --allow-capture"))
	}
	port, err := s.portOf(r)
	if err != nil {
		return err
	}
	snaplen, err := query(r, "snaplen", "0", notation.Whole[int](0, maxSnaplen))
	if err != nil {
		return err
	}
	count, err := query(r, "count", "0", notation.Whole[int64](0, 1<<53))
	if err != nil {
		return err
	}
	ring, err := newCaptureRing(captureRingBytes, cmp.Or(snaplen, maxSnaplen), cmp.Or(count, math.MaxInt64), time.Now().Add(-s.engine.Stats().Uptime))
	if err != nil {
		return refuse(http.StatusServiceUnavailable, err)
	}
	defer ring.Close()
	if !s.captures[port].add(ring) {
		return refuse(http.StatusTooManyRequests, fmt.Errorf("the port has %d captures, which is the limit", maxCaptures))
	}
	defer s.captures[port].remove(ring)
	out := startEndless(w, "application/vnd.tcpdump.pcap")
	if r.Method == http.MethodHead {
		return nil
	}

	stop := s.engine.Tap(port, ring.Add)
	s.log.Printf("port %q: a capture has started", r.PathValue("name"))
	w.Header().Set("Trailer", missedTrailer)
	// It polls, as the loop must wake nobody.
	for more := true; more; {
		complete := ring.Complete()
		_, err := ring.WriteTo(out)
		more = err == nil && !complete && job.Wait(r.Context(), 5*time.Millisecond) == nil
	}
	stop()
	w.Header().Set(missedTrailer, strconv.FormatInt(ring.Missed(), 10))
	s.log.Printf("port %q: a capture has ended, and missed %d packets", r.PathValue("name"), ring.Missed())
	return nil
}

// portCaptures is those of one port.
type portCaptures struct {
	mutex       sync.Mutex
	running     []*captureRing
	missedByOld int64
}

func (c *portCaptures) add(ring *captureRing) bool {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(c.running) == maxCaptures {
		return false
	}
	c.running = append(c.running, ring)
	return true
}

func (c *portCaptures) remove(ring *captureRing) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.running, c.missedByOld = slices.DeleteFunc(c.running, func(r *captureRing) bool { return r == ring }), c.missedByOld+ring.Missed()
}

func (c *portCaptures) missed() uint64 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	total := c.missedByOld
	for _, ring := range c.running {
		total += ring.Missed()
	}
	return uint64(total)
}
