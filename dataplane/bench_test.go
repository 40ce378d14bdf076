package dataplane_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
)

// benchQdiscs are set so that the queue's depth, up to 10,000, causes no drop.
var benchQdiscs = []string{
	"fifo limit 12000", "dctcp limit 12000", "red limit 12000p min 50p max 11000p ecn weight 0.002",
	"choke limit 12000 min 11000 max 12000 weight 0.002", "codel limit 12000", "pie limit 12000", "dualpi2 limit 12000",
	"fq_codel limit 12000", "sfq limit 12000 depth 12000 flows 1024", "drr limit 12000", "prio band1 (fifo limit 12000)",
	"pfabric limit 12000",
}

type scale struct{ flows, depth, ports int }

// BenchmarkEngine forwards 60-byte frames between in-memory ports, on a link of
// 10 Gbit/s that is kept exactly full behind a standing queue. Each variant has
// ten times one of the first's flows, depth or ports. The time includes copying
// each frame in.
func BenchmarkEngine(b *testing.B) {
	for _, qdisc := range benchQdiscs {
		for _, s := range []scale{{100, 100, 2}, {1000, 100, 2}, {100, 1000, 2}, {100, 100, 20}, {10_000, 100, 2}, {100, 10_000, 2}} {
			kind, _, _ := strings.Cut(qdisc, " ")
			b.Run(fmt.Sprintf("%s/flows=%d,depth=%d,ports=%d", kind, s.flows, s.depth, s.ports), func(b *testing.B) { benchEngine(b, qdisc, s) })
		}
	}
}

func benchEngine(b *testing.B, qdisc string, s scale) {
	const batch, batchTime = 60, 60 * 672 * time.Nanosecond / 10
	r := enginetest.Learned(b, s.ports)
	r.Shape(1, 10e9, qdisc)
	r.Ports[1].OnSend = nil
	load, random := make([][60]byte, s.flows), rand.New(rand.NewPCG(1, 2))
	for i := range load {
		load[i] = [60]byte(frames.Spec{To: 1, Port: uint16(i), Class: 2}.Bytes())
	}
	order, next := make([]uint16, 1<<16), uint16(0)
	for i := range order {
		order[i] = uint16(random.IntN(s.flows))
	}
	inject := func(n int) {
		for range n {
			r.Ports[0].Inject(load[order[next]][:])
			next++
		}
	}
	inject(s.depth)
	r.Advance(0)
	b.ReportAllocs()
	b.ResetTimer()
	for range b.N / batch {
		inject(batch)
		r.Step(r.Now() + batchTime)
	}
	b.StopTimer()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds()/1e6, "Mpps")
	if p := r.Port(1); p.Dropped() > 1 {
		b.Errorf("drops make it cheaper: %v", p.Drops)
	}
}
