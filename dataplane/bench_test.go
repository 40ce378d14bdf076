package dataplane_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

// benchQdiscs are set so that nothing is dropped. M and N stand for numbers a little over the queue's depth.
var benchQdiscs = []string{
	"fifo limit N",
	"dctcp limit N",
	"red limit Np min 50p max Np ecn weight 0.002",
	"choke limit N min M max N weight 0.002",
	"codel limit N",
	"pie limit N",
	"dualpi2 limit N",
	"fq_codel limit N",
	"sfq limit N depth N flows 1024",
	"drr limit N",
	"prio band1 (fifo limit N)",
	"pfabric limit N priority sent",
}

type scale struct{ flows, depth, ports int }

// benchScales starts with the base case. Each of the others has ten or a hundred times its flows, depth or ports.
var benchScales = []scale{
	{flows: 100, depth: 100, ports: 2},
	{flows: 1000, depth: 100, ports: 2},
	{flows: 100, depth: 1000, ports: 2},
	{flows: 100, depth: 100, ports: 20},
	{flows: 10_000, depth: 100, ports: 2},
	{flows: 100, depth: 10_000, ports: 2},
}

// BenchmarkEngine forwards 60-byte frames between in-memory ports, on a link of 10 Gbit/s that is kept
// exactly full behind a standing queue. The time includes copying each frame in.
func BenchmarkEngine(b *testing.B) {
	for _, qdisc := range benchQdiscs {
		kind, _, _ := strings.Cut(qdisc, " ")
		for _, s := range benchScales {
			name := fmt.Sprintf("%s/flows=%d,depth=%d,ports=%d", kind, s.flows, s.depth, s.ports)
			b.Run(name, func(b *testing.B) { benchEngine(b, qdisc, s, nil) })
		}
	}
}

// BenchmarkRateHeader is the same with a request in every frame, and priorities that differ by flow.
// That is the worst case, as hosts ask only once a round trip.
func BenchmarkRateHeader(b *testing.B) {
	request := packet.RateHeader{Kind: packet.Request, Desired: 1000}
	for _, qdisc := range []string{"fq_codel limit N", "d3 limit N", "pfabric limit N"} {
		kind, _, _ := strings.Cut(qdisc, " ")
		b.Run(kind, func(b *testing.B) { benchEngine(b, qdisc, benchScales[0], request.Append(nil)) })
	}
}

func benchEngine(b *testing.B, qdisc string, s scale, header []byte) {
	const batch = 60
	r := enginetest.Learned(b, s.ports)
	limits := strings.NewReplacer("N", fmt.Sprint(s.depth+2*batch), "M", fmt.Sprint(s.depth+batch+1))
	r.Shape(1, 10e9, limits.Replace(qdisc))
	r.Ports[1].OnSend = nil
	frame := frames.Spec{To: 1, Class: 2, Payload: header}.Bytes()
	random := rand.New(rand.NewPCG(1, 2))
	batchTime := batch * time.Duration(len(frame)+24) * 8 / 10
	ports := make([]uint16, 1<<16)
	next := uint16(0)
	for i := range ports {
		ports[i] = uint16(random.IntN(s.flows))
	}
	inject := func(n int) {
		for range n {
			const sourcePort, priority = 34, 42 + 8
			arrival := r.Ports[0].InjectHead(frame, len(frame)).Bytes()
			binary.BigEndian.PutUint16(arrival[sourcePort:], ports[next])
			if header != nil {
				binary.BigEndian.PutUint16(arrival[priority:], ports[next+1])
			}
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
	p := r.Port(1)
	if p.Dropped() > 1 {
		b.Errorf("drops make it cheaper: %v", p.Drops)
	}
}
