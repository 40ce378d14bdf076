package queues_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

const ms = time.Millisecond

var ect = qt.Packet{Class: 2}

// standing returns a discipline that has taken over n packets, each of a flow of its own.
func standing(t *testing.T, n int, qdisc string) *qt.Bench {
	b := qt.New(t, "fifo limit 10000")
	for i := range n {
		b.Enqueue(qt.Packet{Flow: 1000 + i})
	}
	b.Install(qdisc)
	return b
}

// offer enqueues a packet, and keeps the queue's length as it was.
func offer(b *qt.Bench, arrival qt.Packet) *qt.Packet {
	p := b.Enqueue(arrival)
	if !p.Dropped {
		b.Dequeue()
	}
	return p
}

func TestREDWeightFollowsFromBurst(t *testing.T) {
	for burst, wlog := range map[int]int{30: 1, 31: 2, 50: 5, 55: 5} {
		s, err := qt.Resolve(fmt.Sprint("red limit 400000 min 30000 avpkt 1000 burst ", burst), qt.Link)
		if err != nil || s.Float("weight") != math.Ldexp(1, -wlog) {
			t.Errorf("burst %d: %v, %v", burst, s, err)
		}
	}
}

func TestREDDefaults(t *testing.T) {
	for qdisc, want := range map[string]string{
		"red limit 360000": "red limit 360000B min 30000B max 90000B probability 0.02 avpkt 1000B " +
			"burst 50 weight 0.03125 bandwidth 100mbit",
		"red min 30000 bandwidth 1e6": "red limit 360000B min 30000B max 90000B probability 0.02 avpkt 1000B " +
			"burst 50 weight 0.03125 bandwidth 1mbit",
		"choke limit 360": "choke limit 360p min 30p max 90p probability 0.02 avpkt 1000B " +
			"burst 50 weight 0.03125 bandwidth 100mbit",
		"choke limit 360 min 3 weight 1": "choke limit 360p min 3p max 90p probability 0.02 avpkt 1000B " +
			"weight 1 bandwidth 100mbit",
		// 12,500 packets a second: 31 of them in 2.5 ms, and 1 - exp(-1/12500).
		"red": "red limit 372000B min 31000B max 93000B probability 0.02 avpkt 1000B " +
			"weight 7.99968e-05 bandwidth 100mbit",
	} {
		if s, err := qt.Resolve(qdisc, queues.Link{Rate: 100e6}); err != nil || s.String() != want {
			t.Errorf("%s: got %v, %v", qdisc, s, err)
		}
	}
}

func TestREDAverageApproachesAConstantQueue(t *testing.T) {
	b := standing(t, 10, "red min 30000 weight 0.002")
	for n := 1; n <= 1000; n++ {
		offer(b, ect)
		qt.Near(t, "the average", b.Stat("avg_bytes"), 10_000*(1-math.Pow(1-0.002, float64(n))), 1e-6)
	}
}

func TestREDKeepsItsAverageInANewUnit(t *testing.T) {
	b := standing(t, 30, "red min 50000 weight 1")
	offer(b, ect)
	b.Install("red min 50p limit 20p")
	qt.Near(t, "the average", b.Stat("avg_packets"), 30, 1e-9)
	qt.Near(t, "pdrop", b.Stat("pdrop"), 10, 0)
}

func TestREDSignalsAreEvenlySpaced(t *testing.T) {
	for _, c := range []struct {
		qdisc string
		queue int
		p     float64
	}{
		{"red min 10p max 30p probability 0.1", 20, 0.05},
		{"red min 10000 max 30000 probability 0.8", 15, 0.2},
		{"red min 10p max 40p probability 0.2 gentle", 55, 0.5}, // 0.2 + 0.8 × 15/40
	} {
		const arrivals = 100_000
		b := standing(t, c.queue, c.qdisc+" weight 1")
		gaps, gap := map[int]int{}, 0
		for range arrivals {
			gap++
			if offer(b, ect).Dropped {
				gaps[gap]++
				gap = 0
			}
		}
		share := 2 * c.p / (1 + c.p)
		qt.Near(t, c.qdisc+": the share signalled", float64(len(b.Drops))/arrivals, share, share*0.02)
		for gap := 1; gap <= int(1/c.p); gap++ {
			want := float64(len(b.Drops)) * c.p
			qt.Near(t, fmt.Sprint(c.qdisc, ": gaps of ", gap), float64(gaps[gap]), want, 4*math.Sqrt(want))
		}
	}
}

// On the real link, idle time starts when the last packet has been sent.
func TestREDAverageDecaysWhileTheLinkIsIdle(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Config.Ports[1].Overhead = 0
	r.Shape(1, 8e6, "red min 100000 weight 0.1")
	r.Burst(20, frames.Spec{To: 1, Length: 1000})
	busy := r.Port(1).QdiscStats["avg_bytes"]
	r.Wait(20*ms + 7*ms)
	r.Send(frames.Spec{To: 1})
	qt.Near(t, "the average", r.Port(1).QdiscStats["avg_bytes"], busy*math.Pow(0.9, 7), 1e-6)
	qt.Near(t, "the average before", busy, 10_000, 1000)
}

// fate is "d" for a dropped packet, "m" for a marked one, and "-" for one that is neither.
func fate(p *qt.Packet) string {
	switch {
	case p.Dropped && p.Marked:
		return "both"
	case p.Dropped:
		return "d"
	case p.Marked:
		return "m"
	default:
		return "-"
	}
}

func TestREDFlags(t *testing.T) {
	// What becomes of the signalled packets: early ECT, early Not-ECT, forced ECT, forced Not-ECT.
	for flags, want := range map[string]string{
		"": "dddd", "ecn": "mdmd", "ecn harddrop": "mddd", "ecn nodrop": "m-m-", "ecn nodrop harddrop": "m-dd",
	} {
		got := ""
		for _, queue := range []int{15, 20} {
			for _, class := range []uint8{2, 0} {
				b := standing(t, queue, "red min 10p max 20p probability 1 weight 1 "+flags)
				p := offer(b, qt.Packet{Class: class})
				for b.Stat("overlimits") == 0 {
					p = offer(b, qt.Packet{Class: class})
				}
				got += fate(p)
			}
		}
		if got != want {
			t.Errorf("%q: %s, want %s", flags, got, want)
		}
	}
}

func TestAdaptiveRED(t *testing.T) {
	for queue, want := range map[int]float64{
		19: 0.02*1.25*1.25*1.25*1.25 + 0.01, // a quarter more each time, until that is over 0.01
		15: 0.02,
		11: 0.02 * math.Pow(0.9, 5),
	} {
		b := standing(t, queue, "red min 10p max 20p weight 1 adaptive")
		for ; b.Now < 2600*ms; b.Now += 10 * ms {
			offer(b, ect)
		}
		qt.Near(t, fmt.Sprint("the probability at ", queue), b.Stat("probability"), want, 1e-12)
		b.DequeueAll()
		b.Now += 1000 * time.Hour
		qt.Near(t, "the probability after a long rest", b.Stat("probability"), 0.0095, 0.0005)
	}
}

// The model of Tang, Wang and Low. Responsive traffic is ideal here: so many
// flows that none matches, which always keep the queue filled.
func TestCHOKeBoundsAnUnresponsiveFlow(t *testing.T) {
	shareAtLoad := map[float64]float64{0.5: 0.227, 1: 0.267, 1.19: 0.269, 2: 0.251, 3: 0.210, 5: 0.133, 10: 0.029}
	for load, want := range shareAtLoad {
		const queue, slots, warmUp = 300, 40_000, 3000
		b := standing(t, queue, "choke limit 3000 min 1 max 3000 probability 0 weight 1")
		random := rand.New(rand.NewPCG(3, 4))
		next := 0.0
		others := 2000
		sent := 0
		for slot := range warmUp + slots {
			for ; next < float64(slot); next += random.ExpFloat64() / load {
				b.Enqueue(qt.Packet{Flow: 1})
			}
			for ; b.Queue.Len() < queue; others++ {
				b.Enqueue(qt.Packet{Flow: others})
			}
			if b.Dequeue().Flow == 1 && slot >= warmUp {
				sent++
			}
		}
		share := float64(sent) / slots
		qt.Near(t, fmt.Sprint("the share at load ", load), share, want, 0.006)
		if share > 1/(math.E+1)+0.005 {
			t.Errorf("load %v takes %v of the link", load, share)
		}
	}
}

func TestCHOKeDropsBothOfAMatch(t *testing.T) {
	b := qt.New(t, "choke limit 100 min 5 max 50 weight 1 ecn")
	b.Burst(6, ect) // the sixth finds 5, which is not above min
	p := b.Enqueue(ect)
	if !p.Dropped || p.Marked || len(b.Drops) != 2 || b.Drops[0].Cause != packet.DropAQM || b.Queue.Len() != 5 {
		t.Errorf("a lone flow above min: drops %v", qt.IDs(b.Drops))
	}
	b.Install("choke limit 50 min 5 max 50 weight 0.01 probability 0.1")
	for i := range 5000 {
		b.Enqueue(qt.Packet{Flow: i % 50})
		if i%3 == 0 {
			b.Dequeue()
		}
	}
	early := b.Stat("early")
	pdrop := b.Stat("pdrop")
	matched := b.Stat("matched")
	if float64(len(b.Drops)) != early+pdrop+2*matched || min(early, pdrop, matched-1) == 0 {
		t.Errorf("%d drops, with early %v, pdrop %v and matched %v", len(b.Drops), early, pdrop, matched)
	}
}
