package schedulers_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

type recycler struct{ *packet.Pool }

func (r recycler) Dropped(p *packet.Packet, _ packet.Cause) { r.Put(p) }

func (recycler) Marked(*packet.Packet) {}

// BenchmarkOverload offers each discipline twice what it may send, with as many
// flows as its limit has packets. A scan would cost ten times as much at each size.
func BenchmarkOverload(b *testing.B) {
	for _, kind := range []string{
		"fifo limit N",
		"dctcp phantom 0.9 limit N",
		"red limit Np min Mp max Np ecn",
		"choke limit N min 10 max N probability 0 weight 0.01",
		"codel limit N",
		"pie limit N",
		"dualpi2 limit N",
		"fq_codel limit N flows 16384",
		"sfq limit N flows 16384 divisor 16384",
		"drr limit N",
		"prio band1 (fifo limit N)",
		"pfabric priority dscp limit N",
		"pfabric priority sent limit N",
	} {
		for _, size := range []int{100, 1000, 10_000} {
			qdisc := strings.NewReplacer("N", fmt.Sprint(size), "M", fmt.Sprint(size/2)).Replace(kind)
			b.Run(qdisc, func(b *testing.B) { overload(b, qdisc, size) })
		}
	}
}

func overload(b *testing.B, qdisc string, flows int) {
	settings, err := qt.Resolve(qdisc, qt.Link)
	if err != nil {
		b.Fatal(err)
	}
	pool := frames.NewPool(b, 1<<14)
	q := queues.NewQueue(queues.NewBuffer(queues.DefaultBuffer(), pool), recycler{pool})
	q.Install(q.Prepare(settings, qt.Source()), 0)
	load := make([][60]byte, 1<<15)
	random := rand.New(qt.Source())
	for i := range load {
		spec := frames.Spec{Port: uint16(random.IntN(flows)), Class: uint8(8+random.IntN(24))<<2 | 2}
		load[i] = [60]byte(spec.Bytes())
	}
	n, waiting := 0, 0
	arrive := func() {
		now := time.Duration(n) * 34 // two arrivals in the 67 ns that a frame takes at 10 Gbit/s
		q.Enqueue(frames.Load(pool.Get(), load[n%len(load)][:]), now)
		n++
		if n%2 == 0 {
			p := q.Dequeue(now)
			if p != nil {
				pool.Put(p)
			}
		}
	}
	for range 4 * flows {
		arrive()
	}
	b.ReportAllocs()
	for b.Loop() {
		arrive()
		waiting += q.Len()
	}
	b.ReportMetric(float64(waiting)/float64(b.N), "waiting")
}
