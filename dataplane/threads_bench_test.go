package dataplane_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// floodPort receives frames of 100 flows as fast as it is read, until it has received its share.
type floodPort struct {
	ports.Memory
	pool      *packet.Pool
	frame     []byte
	remaining int
	finished  func()
	_         fast.CacheGap
}

func (p *floodPort) Receive(batch []*packet.Packet) int {
	const sourcePort, flows = 34, 100
	n := min(len(batch), p.remaining, p.pool.Free())
	for i := range n {
		batch[i] = p.pool.Get()
		arrival := batch[i].Resize(len(p.frame))
		copy(arrival, p.frame)
		binary.BigEndian.PutUint16(arrival[sourcePort:], uint16((p.remaining-i)%flows))
	}
	p.remaining -= n
	if n > 0 && p.remaining == 0 {
		p.finished()
	}
	return n + p.Memory.Receive(batch[n:])
}

// BenchmarkThreads runs the live loop on four in-memory ports with fq_codel and no rate. Each port floods another,
// which on two threads is either its own thread's or the other's. The threads are pinned to the first two CPUs.
func BenchmarkThreads(b *testing.B) {
	b.Run("threads=1", func(b *testing.B) { benchThreads(b, 1, 2) })
	b.Run("threads=2,within", func(b *testing.B) { benchThreads(b, 2, 2) })
	b.Run("threads=2,across", func(b *testing.B) { benchThreads(b, 2, 1) })
}

// benchThreads has each port send to the one that is distance further on.
func benchThreads(b *testing.B, threads, distance int) {
	const hosts = 4
	pools := frames.NewPool(b, 1<<15).Split(threads)
	config := dataplane.Config{Buffer: queues.DefaultBuffer(), Ageing: time.Hour}
	// The run ends when the first port has had its share, so that no thread is idle during it.
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	var floods []*floodPort
	var devices []ports.Port
	for i := range hosts {
		pool := pools[i%threads]
		port := &floodPort{Memory: *ports.NewMemory(fmt.Sprint("p", i), pool), pool: pool, finished: stop}
		port.frame = frames.Spec{From: i, To: (i + distance) % hosts}.Bytes()
		port.Inject(frames.Spec{From: i, To: i}.Bytes())
		floods = append(floods, port)
		devices = append(devices, port)
		config.Ports = append(config.Ports, dataplane.PortConfig{Qdisc: specOf(b, "fq_codel")})
	}
	s, err := dataplane.NewThreaded(pools, devices, config, 1)
	livetest.Must(b, err)
	s.Advance(0)
	for _, port := range floods {
		port.remaining = b.N/hosts + 1
	}
	b.ResetTimer()
	livetest.Must(b, s.Run(ctx, dataplane.RunOptions{Core: new(0)}))
	b.StopTimer()
	var sent uint64
	for _, p := range s.Stats().Ports {
		sent += p.TxPackets
		if p.Dropped() > 1 {
			b.Errorf("drops make it cheaper: %v", p.Drops)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(sent), "ns/op")
	b.ReportMetric(float64(sent)/b.Elapsed().Seconds()/1e6, "Mpps")
}
