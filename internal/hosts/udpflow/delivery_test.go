package udpflow_test

import (
	"errors"
	"flag"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
)

// TestMain fixes rapid's seed, so that every run tries the same cases. Pass -rapid.seed=0 for others.
func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "1000")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var transports = map[string]newSender{"pfabric": udpflow.NewPFabric, "d3": udpflow.NewD3}

// path carries one flow. For each datagram, fate returns the delay of each copy that arrives.
type path struct {
	receiver *udpflow.Receiver
	fate     func(datagram []byte, forward bool) []time.Duration
}

func (p path) carry(s *udpflow.Sender) (err error) {
	type event struct {
		at       time.Duration
		datagram []byte
		forward  bool
	}
	var pending []event
	var now time.Duration
	byTime := func(e event, at time.Duration) int { return int(e.at - at) }
	post := func(datagram []byte, forward bool) {
		for _, delay := range p.fate(datagram, forward) {
			i, _ := slices.BinarySearchFunc(pending, now+delay+1, byTime)
			pending = slices.Insert(pending, i, event{now + delay, datagram, forward})
		}
	}
	for !s.Done() || len(pending) > 0 {
		datagram, wake := s.Poll(nil, now)
		switch {
		case datagram != nil:
			post(datagram, true)
		case len(pending) == 0 || wake < pending[0].at:
			now = wake
		default:
			e := pending[0]
			pending, now = pending[1:], e.at
			if !e.forward {
				s.Receive(e.datagram, now)
				continue
			}
			answer := p.receiver.Receive(nil, e.datagram, netip.AddrPort{}, now)
			if answer != nil {
				post(answer, false)
			}
		}
	}
	_, err = s.Ended()
	return err
}

func into(s udpflow.Sink) *udpflow.Receiver {
	return udpflow.NewReceiver(func(netip.AddrPort, int64) udpflow.Sink { return s }, time.Minute)
}

func plainFlow(size int64) udpflow.Flow {
	return udpflow.Flow{
		Data: pattern{}, Size: size, MTU: 1500, Headers: 28, Rate: 100e6, RTT: 2 * ms, Patience: time.Minute,
	}
}

func faultless([]byte, bool) []time.Duration { return []time.Duration{ms} }

func TestEveryByteArrivesOnceUnderLossDuplicationAndReordering(t *testing.T) {
	for name, begin := range transports {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			flow := plainFlow(rapid.Int64Range(0, 400_000).Draw(t, "size"))
			flow.MTU = rapid.SampledFrom([]int{1500, 700, 9000}).Draw(t, "mtu")
			if rapid.Bool().Draw(t, "the CRC straddles two segments") {
				segment := int64(flow.MTU - 28 - 32 - map[string]int{"pfabric": 12, "d3": 72}[name])
				flow.Size = (flow.Size/segment+1)*segment - rapid.Int64Range(0, 5).Draw(t, "short by")
			}
			flow.Deadline = time.Duration(rapid.IntRange(0, 50).Draw(t, "deadline")) * ms
			flow.Patience = time.Hour
			loss := rapid.IntRange(0, 60).Draw(t, "loss")
			copies := rapid.IntRange(0, 50).Draw(t, "duplication")
			jitter := rapid.Int64Range(1, int64(50*ms)).Draw(t, "jitter")
			random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
			var got sink
			err := path{into(&got), func([]byte, bool) (delays []time.Duration) {
				for more := random.IntN(100) >= loss; more; more = random.IntN(100) < copies {
					delays = append(delays, ms+time.Duration(random.Int64N(jitter)))
				}
				return delays
			}}.carry(begin(flow, 0))
			succeededOnce := len(got.outcomes) == 1 && got.outcomes[0] == nil
			if err != nil || got.wrong || got.received != flow.Size || !succeededOnce {
				t.Fatalf("%v, and the receiver has %+v", err, got)
			}
		}))
	}
}

func TestACleanPathNeedsNoRetransmission(t *testing.T) {
	for name, begin := range transports {
		s := begin(plainFlow(3e6), 0)
		err := path{into(new(sink)), faultless}.carry(s)
		if err != nil || s.Progress().Retransmissions != 0 || s.Progress().RTT != 2*ms {
			t.Errorf("%s: %v, %+v", name, err, s.Progress())
		}
	}
}

type fullDisk struct{ sink }

func (*fullDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestBothEndsLearnOfAFailure(t *testing.T) {
	for name, begin := range transports {
		check := func(what string, p path, flow udpflow.Flow, got *sink, atSender, atReceiver error) {
			err := p.carry(begin(flow, 0))
			p.receiver.Expire(time.Hour)
			if !errors.Is(err, atSender) || !errors.Is(errors.Join(got.outcomes...), atReceiver) {
				t.Errorf("%s, %s: %v and %v", name, what, err, got.outcomes)
			}
		}
		var flipped, cut, short sink
		check("a flipped bit", path{into(&flipped), func(datagram []byte, _ bool) []time.Duration {
			if len(datagram) > 1000 && flipped.received == 0 {
				datagram[999] ^= 1
			}
			return faultless(nil, true)
		}}, plainFlow(1e5), &flipped, udpflow.ErrCorrupt, udpflow.ErrCorrupt)

		check("a cut cable", path{into(&cut), func([]byte, bool) []time.Duration {
			return faultless(nil, true)[:1-min(cut.received/5e4, 1)]
		}}, plainFlow(1e5), &cut, udpflow.ErrSilent, udpflow.ErrSilent)

		flow := plainFlow(1e5)
		flow.Data = strings.NewReader(string(patternBytes[:5e4]))
		check("a file that shrank", path{into(&short), faultless}, flow, &short, io.EOF, udpflow.ErrAborted)

		var full fullDisk
		toFull := path{into(&full), faultless}
		check("a full disk", toFull, plainFlow(1e5), &full.sink, udpflow.ErrRefused, io.ErrShortWrite)
		check("a refusal", path{into(nil), faultless}, plainFlow(1e5), new(sink), udpflow.ErrRefused, nil)

		var before, after sink
		restarted := into(&before)
		check("a restarted receiver", path{restarted, func([]byte, bool) []time.Duration {
			if before.received > 5e4 {
				*restarted = *into(&after)
				before.received = 0
			}
			return faultless(nil, true)
		}}, plainFlow(1e6), &after, udpflow.ErrRefused, nil)
	}
}

func TestAReceiverTakesMoreFlowsThanItCanRemember(t *testing.T) {
	var got sink
	receiver := into(&got)
	for id := range uint32(1<<17 + 10) {
		flow := plainFlow(0)
		flow.ID = id
		datagram, _ := udpflow.NewPFabric(flow, 0).Poll(nil, 0)
		receiver.Receive(nil, datagram, netip.AddrPort{}, 0)
	}
	if len(got.outcomes) != 1<<17+10 {
		t.Errorf("%d flows", len(got.outcomes))
	}
}

func TestD3DoesNotResendAWindowForAStall(t *testing.T) {
	var got sink
	s := udpflow.NewD3(plainFlow(1e6), 0)
	stalled := 0
	err := path{into(&got), func(_ []byte, forward bool) []time.Duration {
		if !forward && got.received > 5e5 && stalled < 1000 {
			stalled++
			return []time.Duration{50 * ms} // from here on the answers are 25 round trips late
		}
		return faultless(nil, true)
	}}.carry(s)
	p := s.Progress()
	if err != nil || p.Retransmissions > 1 {
		t.Errorf("%v, %+v", err, p)
	}
}

func TestWaitingForThePacerIsNoTimeout(t *testing.T) {
	flow := plainFlow(1e5)
	flow.Rate, flow.Timeout = 1e6, 3*ms // a packet takes 12 ms
	s := udpflow.NewPFabric(flow, 0)
	if err := (path{into(new(sink)), faultless}).carry(s); err != nil || s.Progress().Timeouts != 0 {
		t.Errorf("%v, %+v", err, s.Progress())
	}
}
