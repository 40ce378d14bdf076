package udpflow_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/packet"
)

const (
	fuzzSize     = 1022 // three of the shortest segments, with the CRC across the last two
	fuzzPatience = 50 * time.Millisecond
)

func fuzzFlow() udpflow.Flow {
	return udpflow.Flow{
		ID: 1, Data: bytes.NewReader(make([]byte, fuzzSize)), Size: fuzzSize, MTU: 576, Headers: 28,
		Rate: 1e8, RTT: 100 * time.Microsecond, Patience: fuzzPatience,
	}
}

// A script is records: a byte for the wait in tens of microseconds, two for a length, and a datagram.
func appendRecord(script, datagram []byte) []byte {
	return append(binary.BigEndian.AppendUint16(append(script, 10), uint16(len(datagram))), datagram...)
}

func playScript(script []byte, deliver func(datagram []byte, now time.Duration)) (now time.Duration) {
	for len(script) >= 3 {
		end := min(3+int(binary.BigEndian.Uint16(script[1:])), len(script))
		now += time.Duration(script[0]) * 10 * time.Microsecond
		deliver(script[3:end:end], now)
		script = script[end:]
	}
	return now
}

// fuzzSink holds a receiver to what Sink promises.
type fuzzSink struct {
	t     testing.TB
	left  int64
	ended bool
}

func (s *fuzzSink) Write(b []byte) (int, error) {
	s.left -= int64(len(b))
	if s.left < 0 || s.ended {
		s.t.Fatal("a write past the flow's end")
	}
	return len(b), nil
}

func (s *fuzzSink) End(err error) error {
	if s.ended || err == nil && s.left != 0 {
		s.t.Fatalf("an end with %v and %d bytes to go; ended before: %t", err, s.left, s.ended)
	}
	s.ended = true
	return nil
}

func fuzzReceiver(t *testing.T, script []byte) {
	var sinks []*fuzzSink
	r := udpflow.NewReceiver(func(_ netip.AddrPort, size int64) udpflow.Sink {
		sinks = append(sinks, &fuzzSink{t: t, left: size})
		return sinks[len(sinks)-1]
	}, fuzzPatience)
	end := playScript(script, func(datagram []byte, now time.Duration) {
		r.Expire(now)
		answer := r.Receive(nil, datagram, netip.AddrPort{}, now)
		if answer == nil {
			return
		}
		// An echo comes under a header of its own. Two receivers must not keep each other talking.
		var h packet.RateHeader
		wellFormed := len(answer) <= len(datagram)+12 && h.Decode(answer) == nil && h.Kind == packet.NoRequest
		if !wellFormed || r.Receive(nil, answer, netip.AddrPort{}, now) != nil {
			t.Fatalf("%x is answered with %x", datagram, answer)
		}
	})
	r.Expire(end + fuzzPatience)
	if slices.ContainsFunc(sinks, func(s *fuzzSink) bool { return !s.ended }) {
		t.Fatal("a flow outlasts the patience")
	}
}

func fuzzSender(t *testing.T, s *udpflow.Sender, script []byte) {
	var clock time.Duration
	var acknowledged int64
	polls := 0
	// runUntil polls whenever the sender asks to be, as a host does.
	runUntil := func(until time.Duration) {
		for !s.Done() {
			datagram, wake := s.Poll(nil, clock)
			var h packet.RateHeader
			polls++
			switch {
			case polls > 1e5+1e2*len(script), datagram == nil && !s.Done() && wake <= clock:
				t.Fatalf("the sender spins at %v", clock)
			case datagram != nil:
				if h.Decode(datagram) != nil || h.Hops != 0 || h.Priority > fuzzSize+4 {
					t.Fatalf("it sends %x", datagram)
				}
			case wake > until:
				clock = until
				return
			default:
				clock = wake
			}
		}
	}
	end := playScript(script, func(datagram []byte, now time.Duration) {
		runUntil(now)
		s.Receive(datagram, now)
		p := s.Progress()
		if p.Acknowledged < acknowledged || p.Acknowledged > fuzzSize || p.RTT < 0 || p.RTT > now {
			t.Fatalf("%+v at %v, after %d bytes", p, now, acknowledged)
		}
		acknowledged = p.Acknowledged
	})
	// No RTT is over end, so no timeout is over five times that.
	runUntil(6*end + 2*fuzzPatience)
	if !s.Done() {
		t.Fatal("the sender outlasts its patience")
	}
}

// fuzzSeeds records both directions of a real flow, and its data backwards.
func fuzzSeeds(f *testing.F, s *udpflow.Sender) {
	accept := func(_ netip.AddrPort, size int64) udpflow.Sink { return &fuzzSink{t: f, left: size} }
	r := udpflow.NewReceiver(accept, fuzzPatience)
	var sent, backwards, answers []byte
	for now := time.Duration(0); !s.Done() && now < fuzzPatience; now += 100 * time.Microsecond {
		datagram, _ := s.Poll(nil, now)
		sent = appendRecord(sent, datagram)
		backwards = append(appendRecord(nil, datagram), backwards...)
		if len(datagram) > 72 && packet.RateKind(datagram[7]) == packet.Request {
			copy(datagram[24:], []byte{0, 1, 0, 0, 0, 1}) // a port's grant
			datagram[12] = 1
		}
		answer := r.Receive(nil, datagram, netip.AddrPort{}, now)
		answers = appendRecord(answers, answer)
		s.Receive(answer, now+100*time.Microsecond)
	}
	if ended, err := s.Ended(); !ended || err != nil {
		f.Fatalf("the seed's flow did not succeed: %v", err)
	}
	f.Add(sent)
	f.Add(backwards)
	f.Add(answers)
}

// Whatever arrives, neither end panics, spins or waits for ever.
func FuzzDatagrams(f *testing.F) {
	fuzzSeeds(f, udpflow.NewPFabric(fuzzFlow(), 0))
	fuzzSeeds(f, udpflow.NewD3(fuzzFlow(), 0))
	f.Fuzz(func(t *testing.T, script []byte) {
		fuzzReceiver(t, script)
		urgent := fuzzFlow()
		urgent.Deadline, urgent.Quench = 5*time.Millisecond, true
		fuzzSender(t, udpflow.NewPFabric(fuzzFlow(), 0), script)
		fuzzSender(t, udpflow.NewD3(fuzzFlow(), 0), script)
		fuzzSender(t, udpflow.NewD3(urgent, 0), script)
	})
}
