package dataplane_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// floodPort receives frames of 100 flows as fast as it is read, until it has received its share.
type floodPort struct {
	*ports.Memory
	pool      *packet.Pool
	frame     []byte
	remaining int
	finished  func()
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
// which on two threads is either its own thread's or the other's.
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
	var flooding sync.WaitGroup
	var floods []*floodPort
	var devices []ports.Port
	for i := range hosts {
		pool := pools[i%threads]
		port := &floodPort{Memory: ports.NewMemory(fmt.Sprint("p", i), pool), pool: pool, finished: flooding.Done}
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
		flooding.Add(1)
	}
	ctx, stop := context.WithCancel(b.Context())
	go func() {
		flooding.Wait()
		stop()
	}()
	b.ResetTimer()
	livetest.Must(b, s.Run(ctx, dataplane.RunOptions{}))
	b.StopTimer()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds()/1e6, "Mpps")
	for _, p := range s.Stats().Ports {
		if p.Dropped() > 1 {
			b.Errorf("drops make it cheaper: %v", p.Drops)
		}
	}
}
