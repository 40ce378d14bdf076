package dataplane_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
	_ "github.com/weir-switch/weir/schedulers"
)

func TestTheLoopDoesNotAllocate(t *testing.T) {
	for _, kind := range queues.Kinds() {
		r := enginetest.Learned(t, 3)
		r.Config.Buffer.Size = 200 * 1514
		r.Config.Ports[1].Delay = 3 * ms
		r.Config.Ports[1].Loss.InGood = 0.01
		r.Config.Ports[1].Jitter, r.Config.Ports[1].Reorder = 2*ms, true
		r.Shape(1, framePerMs, kind.Name)
		r.Ports[1].OnSend, r.Ports[2].OnSend = nil, nil
		load := [][]byte{frames.Spec{To: frames.Broadcast, Length: 9000}.Bytes()}
		for port := range uint16(50) {
			load = append(load, frames.Spec{To: 1, Port: port, Class: uint8(port), Length: 1514}.Bytes())
		}
		allocations := enginetest.Allocations(func() {
			for i := range 10_000 {
				r.Ports[0].Inject(load[i%len(load)])
				r.Wait(ms / 2)
			}
		})
		if allocations != 0 {
			t.Errorf("%s: %v allocations for 10,000 packets", kind.Name, allocations)
		}
		r.Wait(time.Minute)
	}
}

// run forwards in real time until the test ends.
func run(t *testing.T, s *dataplane.Switch) {
	t.Helper()
	ctx, stop := context.WithCancel(context.Background())
	ready := make(chan struct{})
	done := make(chan error)
	go func() { done <- s.Run(ctx, dataplane.RunOptions{Ready: func() { close(ready) }}) }()
	<-ready
	t.Cleanup(func() {
		stop()
		livetest.Must(t, <-done)
	})
}

type countingPort struct {
	ports.Port
	rounds atomic.Int64
}

func (p *countingPort) Receive(batch []*packet.Packet) int {
	p.rounds.Add(1)
	return p.Port.Receive(batch)
}

func TestTheLoopSleepsWhenIdle(t *testing.T) {
	pool := frames.NewPool(t, 16)
	memory := ports.NewMemory("p0", pool)
	memory.Inject(full.Bytes())
	port := &countingPort{Port: memory}
	s, err := dataplane.New(pool, []ports.Port{port}, dataplane.Config{Ports: make([]dataplane.PortConfig, 1)}, 1)
	livetest.Must(t, err)
	run(t, s)
	// A spinning loop that has lost the CPU also runs no round, so ask it to
	// prove that it is scheduled, and count what that takes.
	livetest.Eventually(t, func() error {
		before := port.rounds.Load()
		for range 10 {
			enginetest.CheckAccounts(t, s.Stats())
			time.Sleep(ms)
		}
		if port.rounds.Load()-before > 40 {
			return errors.New("the loop keeps spinning")
		}
		return nil
	})
}

// lateReader is a port whose reader loses the CPU just before a frame arrives.
type lateReader struct {
	*ports.Memory
	arrived time.Time
}

func (p *lateReader) Receive(batch []*packet.Packet) int {
	if p.arrived.IsZero() {
		time.Sleep(20 * ms)
		p.arrived = time.Now()
		p.Inject(full.Bytes())
	}
	return p.Memory.Receive(batch)
}

func TestAStallNeverShortensTheDelay(t *testing.T) {
	pool := frames.NewPool(t, 16)
	took := make(chan time.Duration, 1)
	in := &lateReader{Memory: ports.NewMemory("p0", pool)}
	out := ports.NewMemory("p1", pool)
	out.OnSend = func(*packet.Packet) { took <- time.Since(in.arrived) }
	config := dataplane.Config{Buffer: queues.DefaultBuffer(), Ports: []dataplane.PortConfig{{}, {Delay: 10 * ms}}}
	s, err := dataplane.New(pool, []ports.Port{in, out}, config, 1)
	livetest.Must(t, err)
	run(t, s)
	delay := <-took
	if delay < 10*ms {
		t.Errorf("delivered after %v", delay)
	}
}

func TestChangesAndStatisticsWhileRunning(t *testing.T) {
	const packets = 300
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Burst(packets, full)
	run(t, r.Switch)
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() {
		for range 200 {
			enginetest.CheckAccounts(t, r.Stats())
		}
	})
	changes := 0
	livetest.Eventually(t, func() error {
		changes++
		r.Shape(1, framePerMs+int64(changes), []string{"fifo", "dctcp"}[changes%2])
		if r.Port(1).TxPackets != packets {
			return errors.New("not every packet was sent")
		}
		return nil
	})
}

func TestRunRefusesACoreThatIsNotThere(t *testing.T) {
	if enginetest.New(t, 2).Run(t.Context(), dataplane.RunOptions{Core: new(1023)}) == nil {
		t.Error("it ran on core 1023")
	}
}
