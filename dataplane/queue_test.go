package dataplane_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/queues"
)

func sequence(from, to uint32) (ids []uint32) {
	for id := from; id < to; id++ {
		ids = append(ids, id)
	}
	return ids
}

func TestDCTCPMarksExactlyWhatFoundMoreThanK(t *testing.T) {
	// Three spellings of 20 packets of 1514 bytes, at one a millisecond.
	for _, k := range []string{"20", "30280B", "20ms"} {
		r := enginetest.Learned(t, 2)
		r.Shape(1, framePerMs, "dctcp k "+k)
		var want []frames.Spec
		var marks uint64
		for i := range 200 {
			spec := full
			spec.ID = uint32(i)
			spec.Class = 46<<2 | uint8(i%4)
			spec.IPv6 = i%3 == 0
			spec.TCP = i%7 == 0
			spec.VLANs = []uint16{5, 6}[:i%5%3]
			r.Send(spec)
			// The first is on the link, so packet i finds i-1 waiting.
			if i-1 > 20 && i%4 != 0 {
				spec.Class |= 3
				marks++
			}
			want = append(want, spec)
		}
		r.Wait(time.Second)
		if len(r.Sent[1]) != len(want) || r.Port(1).Marks != marks {
			t.Fatalf("k %s: %d sent, %d marks; want %d and %d", k, len(r.Sent[1]), r.Port(1).Marks, len(want), marks)
		}
		for i, d := range r.Sent[1] {
			class := frames.Class(t, d.Frame)
			if class != want[i].Class || !bytes.Equal(d.Frame, want[i].Bytes()) {
				t.Errorf("k %s: packet %d has class %#x, want %#x and no other change", k, i, class, want[i].Class)
			}
		}
	}
}

func TestSingleQueueDrops(t *testing.T) {
	for _, c := range []struct {
		qdisc, cause string
		buffer       int // in packets
		class        uint8
		want         []uint32
		marks        uint64
	}{
		{"fifo limit 5", "limit", 99, 0, sequence(0, 6), 0},
		{"bfifo limit 7600", "limit", 99, 0, sequence(0, 6), 0},
		{"fifo limit 5 headdrop", "limit", 99, 0, append([]uint32{0}, sequence(15, 20)...), 0},
		{"fifo", "buffer", 5, 0, sequence(0, 6), 0},
		{"fifo headdrop", "buffer", 5, 0, append([]uint32{0}, sequence(15, 20)...), 0},
		{"dctcp k 2 non_ect drop", "aqm", 99, 0, sequence(0, 4), 0},
		{"dctcp k 2 limit 5", "limit", 99, 2, sequence(0, 6), 2},
		{"dctcp k 2", "buffer", 5, 2, sequence(0, 6), 2}, // what is dropped is not marked too
	} {
		r := enginetest.Learned(t, 2)
		r.Config.Buffer = queues.BufferConfig{Size: c.buffer * 1514, Policy: queues.Shared}
		r.Shape(1, framePerMs, c.qdisc)
		r.Burst(20, frames.Spec{From: 0, To: 1, Length: 1514, Class: c.class})
		r.Wait(time.Second)
		p := r.Port(1)
		if !slices.Equal(r.IDs(1), c.want) || p.Drops[c.cause] != uint64(20-len(c.want)) || p.Marks != c.marks {
			t.Errorf("%s: sent %v with drops %v and %d marks", c.qdisc, r.IDs(1), p.Drops, p.Marks)
		}
	}
}

// congest offers ports 1 to n, of at most four, twice their rate for a while.
// They take turns: in lockstep the first would always find the others' room free.
func congest(r *enginetest.Rig, n int, length time.Duration) {
	var load [][]byte
	for port := 1; port <= n; port++ {
		r.Shape(port, framePerMs, "fifo limit 100000")
		r.Ports[port].OnSend = nil
		load = append(load, frames.Spec{From: 0, To: port, Length: 1514}.Bytes())
	}
	for turn := range int(length / (ms / 8)) {
		r.Wait(ms / 8)
		if turn%4 < n {
			r.Inject(0, load[turn%4])
		}
	}
}

func TestDynamicThreshold(t *testing.T) {
	const size = 1 << 20
	for _, alpha := range []float64{0.5, 1, 2} {
		r := enginetest.Learned(t, 5)
		r.Config.Buffer = queues.BufferConfig{Size: size, Policy: queues.Dynamic, Alpha: alpha}
		for n := 1; n <= 4; n++ { // each newcomer takes its share from the others
			congest(r, n, 2*time.Second)
			want := alpha * size / (1 + float64(n)*alpha)
			step := max(1, alpha) * 1514 // one packet moves the threshold by alpha packets
			for port := 1; port <= n; port++ {
				p := r.Port(port)
				if math.Abs(float64(p.BacklogBytes)-want) > step || p.Drops["buffer"] == 0 {
					t.Errorf("alpha %v: port %d of %d holds %d bytes, want %.0f", alpha, port, n, p.BacklogBytes, want)
				}
			}
		}
	}
}

func TestStaticAndSharedPolicies(t *testing.T) {
	for policy, want := range map[queues.Policy][2]int{queues.Static: {25, 25}, queues.Shared: {100, 0}} {
		r := enginetest.Learned(t, 4)
		r.Config.Buffer = queues.BufferConfig{Size: 100 * 1514, Policy: policy}
		var got [2]int
		for i := range got {
			r.Shape(i+1, framePerMs, "fifo")
			r.Burst(200, frames.Spec{From: 0, To: i + 1, Length: 1514})
			got[i] = r.Port(i + 1).BacklogPackets
		}
		if got != want {
			t.Errorf("%s: the ports hold %v packets, want %v", policy, got, want)
		}
	}
}

func TestChangesLoseNoWaitingPacket(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Burst(500, frames.Spec{From: 0, To: 1, Length: 1514, Class: 2})
	for i := range 100 {
		r.Wait(ms)
		policy := []queues.Policy{queues.Dynamic, queues.Static, queues.Shared}[i%3]
		r.Config.Buffer = queues.BufferConfig{Size: 1000 + i, Policy: policy, Alpha: 1}
		r.Config.Ports[1].Delay = time.Duration(i%7) * ms
		r.Shape(1, framePerMs, []string{"dctcp k 1 non_ect drop", "dctcp k 2", "fifo headdrop", "bfifo"}[i%4])
	}
	r.Wait(time.Second)
	p := r.Port(1)
	if !slices.Equal(r.IDs(1), sequence(0, 500)) || p.Marks != 0 {
		t.Errorf("sent %v with %d marks", r.IDs(1), p.Marks)
	}
	if p.Sojourn.Max != 499*ms {
		t.Errorf("the last packet waited %v, so its arrival time was lost", p.Sojourn.Max)
	}
}

func TestASmallerLimitDropsOnlyWhatItCannotHold(t *testing.T) {
	for _, kind := range []string{"fifo", "dctcp"} { // new parameters, and a new discipline
		r := enginetest.Learned(t, 2)
		r.Shape(1, framePerMs, "fifo")
		r.Burst(101, full)
		r.Shape(1, framePerMs, fmt.Sprint(kind, " limit 30"))
		r.Wait(time.Second)
		if !slices.Equal(r.IDs(1), sequence(0, 31)) || r.Port(1).Drops["limit"] != 70 {
			t.Errorf("%s: sent %v with drops %v", kind, r.IDs(1), r.Port(1).Drops)
		}
	}
}

func TestARefusedConfigurationChangesNothing(t *testing.T) {
	r := enginetest.Learned(t, 2)
	needsRate, err := queues.ParseSpec("dctcp k 1ms")
	if err != nil {
		t.Fatal(err)
	}
	if r.Apply(dataplane.Config{Ports: []dataplane.PortConfig{{Delay: time.Second}, {Qdisc: needsRate}}}) == nil {
		t.Error("a time threshold was accepted without a rate")
	}
	wantHeard(t, r, 1, frames.Spec{From: 1, To: 0}, 0)
}

func TestAPacketIsCountedAsMarkedOnce(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "dctcp k 0 phantom 0.5 phantom_k 0")
	r.Burst(50, frames.Spec{To: 1, Length: 1514, Class: 2})
	r.Wait(time.Second)
	if r.Port(1).Marks != 50 || r.Stats().Buffer.PeakBytes != 49*1514 {
		t.Errorf("%d marks, and a peak of %d bytes", r.Port(1).Marks, r.Stats().Buffer.PeakBytes)
	}
}
