package schedulers_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// agree gives a discipline and its model the same random traffic, in phases of
// light and heavy load, and demands the same fate for every packet.
func agree(t *rapid.T, qdisc string, m model) {
	b := qt.New(t, qdisc)
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "traffic"), 0))
	flows := rapid.IntRange(1, 20).Draw(t, "flows")
	load := 0.5
	for step := range 1500 {
		b.Now += time.Duration(random.IntN(3)) * ms / 2
		if step%100 == 0 {
			load = 0.3 + random.Float64()/2
		}
		if random.Float64() < load {
			p := *b.Enqueue(qt.Packet{
				Flow:   random.IntN(1 + random.IntN(flows)),
				Class:  uint8(random.IntN(32)),
				Length: 60 + 727*random.IntN(3),
			})
			p.Marked = false
			m.enqueue(p)
		} else {
			got := b.Dequeue()
			want := m.dequeue(b.Now)
			if !sameDeparture(got, want) {
				t.Fatalf("%s, step %d: sent %+v, and the model %+v", qdisc, step, got, want)
			}
		}
		if len(b.Drops) != len(m.dropped()) {
			break
		}
	}
	if !slices.Equal(qt.IDs(b.Drops), m.dropped()) {
		t.Fatalf("%s: dropped\n%v, and the model\n%v", qdisc, qt.IDs(b.Drops), m.dropped())
	}
}

func sameDeparture(a, b *qt.Packet) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.ID == b.ID && a.Marked == b.Marked
}

func between(t *rapid.T, name string, low, high int) int {
	return rapid.IntRange(low, high).Draw(t, name)
}

func flag(t *rapid.T, name string) (bool, string) {
	if rapid.Bool().Draw(t, name) {
		return true, name
	}
	return false, "no" + name
}

func TestFQCoDelAgreesWithItsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		flows := between(t, "buckets", 1, 16)
		ecn, word := flag(t, "ecn")
		m := &fqCoDelModel{
			limit:    between(t, "limit", 1, 100),
			quantum:  between(t, "quantum", 256, 4000),
			batch:    between(t, "batch", 1, 8),
			target:   2 * ms,
			interval: time.Duration(between(t, "interval", 1, 20)) * ms,
			ecn:      ecn,
			salt:     qt.Source().Uint64(),
			buckets:  make([][]qt.Packet, flows),
			states:   make([]codelState, flows),
		}
		agree(t, fmt.Sprintf("fq_codel limit %d flows %d quantum %d drop_batch %d target %v interval %v %s",
			m.limit, flows, m.quantum, m.batch, m.target, m.interval, word), m)
	})
}

func TestSFQAgreesWithItsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		divisor := 1 << between(t, "divisor", 0, 4)
		headdrop, word := flag(t, "headdrop")
		m := &sfqModel{
			limit:    between(t, "limit", 1, 60),
			quantum:  between(t, "quantum", 100, 4000),
			depth:    between(t, "depth", 1, 30),
			flows:    between(t, "slots", 1, 16),
			headdrop: headdrop,
			perturb:  time.Duration(between(t, "perturb", 0, 5)) * 20 * ms,
			random:   rand.New(qt.Source()),
			buckets:  make([][]qt.Packet, divisor),
			allot:    make([]int, divisor),
		}
		m.salt = m.random.Uint64()
		agree(t, fmt.Sprintf("sfq limit %d quantum %d depth %d flows %d divisor %d perturb %v %s",
			m.limit, m.quantum, m.depth, m.flows, divisor, m.perturb, word), m)
	})
}

func TestPFabricAgreesWithItsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &pFabricModel{limitBytes: between(t, "limit", 100, 60_000), priority: map[int]int{}}
		priority := "dscp"
		if rapid.Bool().Draw(t, "sent") {
			m.sent, priority = map[int]int{}, "sent"
		}
		agree(t, fmt.Sprintf("pfabric limit %dB priority %s", m.limitBytes, priority), m)
	})
}

func TestCHOKeAgreesWithItsModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		low := between(t, "min", 1, 10)
		ecn, word := flag(t, "ecn")
		high := low + between(t, "range", 1, 10)
		m := &chokeModel{
			limit:  high + between(t, "room", 0, 10),
			low:    float64(low),
			high:   float64(high),
			weight: rapid.SampledFrom([]float64{1, 0.3, 0.03}).Draw(t, "weight"),
			chance: 0.3,
			ecn:    ecn,
			count:  -1,
			random: rand.New(qt.Source()),
		}
		agree(t, fmt.Sprintf("choke limit %d min %d max %d weight %v probability 0.3 %s",
			m.limit, low, high, m.weight, word), m)
	})
}
