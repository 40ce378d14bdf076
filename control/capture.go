package control

import (
	"cmp"
	"context"
	"io"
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
	// maxCaptures is the limit for one port. It bounds the copies that the forwarding loop makes of a packet.
	maxCaptures = 4
	// captureRingBytes holds an eighth of a second at 1 Gbit/s.
	captureRingBytes = 16 << 20
	maxSnaplen       = 1 << 18
	// missedTrailer is the HTTP trailer with the number of packets that a capture's client was too slow for.
	missedTrailer = "Weir-Missed-Packets"
)

// capture streams what leaves a port as a pcap file.
func (s *Server) capture(w http.ResponseWriter, r *http.Request) error {
	if !s.current().AllowCapture {
		return refusef(http.StatusForbidden, "capturing is off, as it shows the traffic to all who reach the API: "+
			"start the switch with --allow-capture")
	}
	port, err := s.portOf(r)
	if err != nil {
		return err
	}
	ring, err := s.ringFor(r)
	if err != nil {
		return err
	}
	defer ring.Close()
	if !s.captures[port].add(ring) {
		return refusef(http.StatusTooManyRequests, "the port has %d captures, which is the limit", maxCaptures)
	}
	defer s.captures[port].remove(ring)
	out := startStreaming(w, "application/vnd.tcpdump.pcap")
	if r.Method == http.MethodHead {
		return nil
	}

	name := r.PathValue("name")
	stop := s.engine.Tap(port, ring.add)
	s.log.Printf("port %q: a capture has started", name)
	w.Header().Set("Trailer", missedTrailer)
	drain(r.Context(), ring, out)
	stop()
	missed := ring.missed.Load()
	w.Header().Set(missedTrailer, strconv.FormatInt(missed, 10))
	s.log.Printf("port %q: a capture has ended, and missed %d packets", name, missed)
	return nil
}

// ringFor returns a ring with the bounds that a request asks for.
func (s *Server) ringFor(r *http.Request) (*captureRing, error) {
	snaplen, err := query(r, "snaplen", "0", notation.Whole[int](0, maxSnaplen))
	if err != nil {
		return nil, err
	}
	count, err := query(r, "count", "0", notation.Whole[int64](0, 1<<53))
	if err != nil {
		return nil, err
	}
	started := time.Now().Add(-s.engine.Stats().Uptime)
	ring, err := newCaptureRing(captureRingBytes, cmp.Or(snaplen, maxSnaplen), cmp.Or(count, math.MaxInt64), started)
	if err != nil {
		return nil, refuse(http.StatusServiceUnavailable, err)
	}
	return ring, nil
}

// drain copies from the ring until the capture is complete or its client has gone. It polls, as waking a reader
// would cost the forwarding loop a system call.
func drain(ctx context.Context, ring *captureRing, out io.Writer) {
	for {
		complete := ring.complete() // read first, so that the copy below includes the last packet
		if err := ring.copyTo(out); err != nil || complete {
			return
		}
		if err := job.Wait(ctx, 5*time.Millisecond); err != nil {
			return
		}
	}
}

// portCaptures tracks the captures of one port.
type portCaptures struct {
	mutex         sync.Mutex
	running       []*captureRing
	missedByEnded int64
}

// add reports false if the port already has as many captures as it may.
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
	c.running = slices.DeleteFunc(c.running, func(r *captureRing) bool { return r == ring })
	c.missedByEnded += ring.missed.Load()
}

// missed returns the packets that all captures of the port have missed, ended ones included.
func (c *portCaptures) missed() uint64 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	total := c.missedByEnded
	for _, ring := range c.running {
		total += ring.missed.Load()
	}
	return uint64(total)
}
