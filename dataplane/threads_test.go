package dataplane_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// mixedRun overloads five unlike ports with unicast, unknown and broadcast frames, and changes them halfway.
func mixedRun(t *testing.T, threads int) *enginetest.Rig {
	t.Helper()
	qdiscs := []string{"fifo", "dctcp k 5", "fq_codel target 1ms interval 10ms", "sfq", "drr"}
	r := enginetest.NewThreaded(t, len(qdiscs), threads)
	r.Config.Buffer = queues.BufferConfig{Size: 100 * 1514, Policy: queues.Static}
	r.Config.Ports[1].Delay = 3 * ms
	r.Config.Ports[2].Loss.InGood = 0.05
	random := rand.New(rand.NewPCG(1, 2))
	for id := range uint32(3000) {
		if id%1500 == 0 {
			slices.Reverse(qdiscs)
			for port, qdisc := range qdiscs {
				r.Shape(port, framePerMs, qdisc)
			}
		}
		r.Send(frames.Spec{
			From: random.IntN(5), To: random.IntN(7) - 1, Port: uint16(random.IntN(4)),
			Class: 2, Length: 60 + random.IntN(1400), ID: id,
		})
		r.Wait(time.Duration(1 + random.IntN(200_000)))
	}
	r.Wait(time.Second)
	return r
}

// A flooded packet reaches the ports of several threads in another order. That matters only where the ports
// compete for the buffer, so here each has a fixed part of it.
func TestSeveralThreadsSendWhatOneThreadSends(t *testing.T) {
	one := mixedRun(t, 1)
	if one.Port(0).Drops["buffer"] == 0 || one.Port(1).Marks == 0 {
		t.Fatalf("the run has no drop or no mark: %+v", one.Stats())
	}
	for _, threads := range []int{2, 3, 5} {
		several := mixedRun(t, threads)
		if !reflect.DeepEqual(several.Sent, one.Sent) {
			t.Errorf("%d threads sent other frames, or at other times", threads)
		}
		if !reflect.DeepEqual(several.Stats().Ports, one.Stats().Ports) {
			t.Errorf("%d threads count\n%+v\nand one counts\n%+v", threads, several.Stats().Ports, one.Stats().Ports)
		}
	}
}

// By Choudhury and Hahne's law, n congested ports settle at αB/(1+nα) each.
func TestCongestedPortsOfDifferentThreadsShareTheBuffer(t *testing.T) {
	const size, alpha, congested = 700, 2, 3
	r := enginetest.NewThreaded(t, congested+1, congested+1).Learn()
	r.Config.Buffer = queues.BufferConfig{Size: size * 1514, Policy: queues.Dynamic, Alpha: alpha}
	for port := 1; port <= congested; port++ {
		r.Shape(port, framePerMs, "fifo")
	}
	for range size {
		for port := 1; port <= congested; port++ {
			r.Burst(2, frames.Spec{To: port, Length: 1514})
		}
		r.Wait(ms)
	}
	for port := 1; port <= congested; port++ {
		qt.Near(t, "a port's backlog", r.Port(port).BacklogPackets, alpha*size/(1+congested*alpha), 3)
	}
}

func TestAnAddressAgesOnEveryThreadAndMovesBetweenThem(t *testing.T) {
	r := enginetest.NewThreaded(t, 3, 3).Learn()
	r.Set(func(c *dataplane.Config) { c.Ageing = 10 * ms })
	for range 100 {
		r.Wait(ms / 4)
		r.Send(frames.Spec{From: 0, To: 0})
	}
	r.Wait(9 * ms)
	wantHeard(t, r, 1, frames.Spec{From: 1, To: 0}, 0)
	r.Wait(ms + 1)
	wantHeard(t, r, 1, frames.Spec{From: 1, To: 0}, 0, 2)

	r.Send(frames.Spec{From: 0, To: 0})
	r.Inject(2, frames.Spec{From: 0, To: 0}.Bytes())
	wantHeard(t, r, 1, frames.Spec{From: 1, To: 0}, 2)
	r.SetCarrier(2, false)
	wantHeard(t, r, 1, frames.Spec{From: 1, To: 0}, 0)
}

func TestFramesReturnToTheThreadThatReceives(t *testing.T) {
	r := enginetest.NewThreaded(t, 2, 2).Learn()
	r.Ports[1].OnSend = nil
	frame := frames.Spec{To: 1}.Bytes()
	const packets = 3 * enginetest.PoolFrames
	allocations := enginetest.Allocations(func() {
		for range packets {
			r.Inject(0, frame)
		}
	})
	sent := r.Port(1).TxPackets
	if sent < packets || r.Port(0).Drops["rx_ring"] != 0 || allocations != 0 {
		t.Errorf("%d of %d were sent, with %v allocations: %v", sent, packets, allocations, r.Port(0).Drops)
	}
}

func TestALongLinkLeavesOtherThreadsFramesToReceiveInto(t *testing.T) {
	r := enginetest.NewThreaded(t, 2, 2).Learn()
	setDelay(r, time.Second)
	frame := frames.Spec{To: 1}.Bytes()
	for range 2 * enginetest.PoolFrames {
		r.Inject(0, frame)
	}
	held := r.Port(1).InFlightPackets
	if r.Port(0).Drops["rx_ring"] != 0 || held < (enginetest.PoolFrames-2*packet.ThreadFrames-128)*16/17 {
		t.Errorf("the link holds %d frames, and the other port counts %v", held, r.Port(0).Drops)
	}
	r.Wait(time.Minute)
}

func TestEachThreadNeedsAPort(t *testing.T) {
	pools := frames.NewPool(t, 64).Split(2)
	devices := []ports.Port{ports.NewMemory("p0", pools[0])}
	_, err := dataplane.NewThreaded(pools, devices, dataplane.Config{Ports: make([]dataplane.PortConfig, 1)}, 1)
	if err == nil {
		t.Error("two threads were given one port")
	}
}

// livePort sends numbered frames to the next host as fast as it is asked, and checks the order of those that it gets.
type livePort struct {
	*ports.Memory
	pool      *packet.Pool
	frame     []byte
	remaining atomic.Int64
	sent      uint32
	lastID    uint32
	reordered atomic.Bool
	// hold, if set, blocks the port's thread until it is closed.
	hold atomic.Pointer[chan struct{}]
}

func (p *livePort) Receive(batch []*packet.Packet) int {
	hold := p.hold.Load()
	if hold != nil {
		<-*hold
	}
	for range min(len(batch), int(p.remaining.Load()), p.pool.Free()) {
		p.sent++
		p.remaining.Add(-1)
		binary.BigEndian.PutUint32(p.frame[len(p.frame)-4:], p.sent)
		p.Inject(p.frame)
	}
	return p.Memory.Receive(batch)
}

func (p *livePort) checkOrder(arrival *packet.Packet) {
	id := frames.ID(arrival.Bytes())
	if id <= p.lastID {
		p.reordered.Store(true)
	}
	p.lastID = id
}

func specOf(t testing.TB, text string) queues.Spec {
	t.Helper()
	spec, err := queues.ParseSpec(text)
	livetest.Must(t, err)
	return spec
}

// newLiveRing builds a switch on which each host sends to the next, whose port is another thread's.
func newLiveRing(t *testing.T, threads int, config dataplane.Config) (*dataplane.Switch, []*livePort) {
	t.Helper()
	pools := frames.NewPool(t, enginetest.PoolFrames).Split(threads)
	var hosts []*livePort
	var devices []ports.Port
	for i := range config.Ports {
		host := &livePort{Memory: ports.NewMemory(fmt.Sprint("p", i), pools[i%threads]), pool: pools[i%threads]}
		host.frame = frames.Spec{From: i, To: (i + 1) % len(config.Ports), Length: 100}.Bytes()
		host.OnSend = host.checkOrder
		host.Inject(frames.Spec{From: i, To: i}.Bytes())
		hosts = append(hosts, host)
		devices = append(devices, host)
	}
	s, err := dataplane.NewThreaded(pools, devices, config, 1)
	livetest.Must(t, err)
	s.Advance(0)
	return s, hosts
}

func TestUnderChangesThreadsKeepOrderAccountsAndTheBuffersBound(t *testing.T) {
	const threads, packets, size = 2, 50_000, 50_000
	config := dataplane.Config{Ageing: time.Hour, Ports: make([]dataplane.PortConfig, 4)}
	config.Buffer = queues.BufferConfig{Size: size, Policy: queues.Shared}
	s, hosts := newLiveRing(t, threads, config)
	run(t, s)
	changes := int64(0)
	livetest.Eventually(t, func() error {
		changes++
		for i := range config.Ports {
			config.Ports[i].Rate = 10e6 + changes
			config.Ports[i].Qdisc = specOf(t, []string{"fifo", "drr"}[changes%2])
		}
		livetest.Must(t, s.Apply(config))
		if changes == 1 {
			for _, host := range hosts {
				host.remaining.Store(packets)
			}
		}
		stats := s.Stats()
		enginetest.CheckAccounts(t, stats)
		for _, p := range stats.Ports {
			if p.RxPackets <= packets || changes < 5 {
				return errors.New("not every packet has been received")
			}
		}
		return nil
	})
	const batchBytes = 64 * 100
	peak := s.Stats().Buffer.PeakBytes
	if peak < size || peak > size+(threads-1)*batchBytes {
		t.Errorf("a buffer of %d bytes held %d at most", size, peak)
	}
	for i, host := range hosts {
		if host.reordered.Load() {
			t.Errorf("host %d got a flow out of order", i)
		}
	}
}

func TestAStalledThreadLosesNoPacketThatWasHandedToIt(t *testing.T) {
	const packets = 20_000 // more than the ring between two threads holds
	config := dataplane.Config{
		Buffer: queues.DefaultBuffer(),
		Ageing: time.Hour,
		Ports:  make([]dataplane.PortConfig, 2),
	}
	s, hosts := newLiveRing(t, 2, config)
	run(t, s)
	resume := make(chan struct{})
	hosts[1].hold.Store(&resume)
	hosts[0].remaining.Store(packets)
	// The statistics must wait for the stalled thread, and the other thread must not wait with them.
	counted := make(chan dataplane.Stats)
	go func() { counted <- s.Stats() }()
	livetest.Eventually(t, func() error {
		if hosts[0].remaining.Load() > packets-3000 {
			return errors.New("the running thread has stopped")
		}
		return nil
	})
	close(resume)
	enginetest.CheckAccounts(t, <-counted)
	livetest.Eventually(t, func() error {
		sent := s.Stats().Ports[1].TxPackets
		if sent != packets {
			return fmt.Errorf("%d of %d packets were sent", sent, packets)
		}
		return nil
	})
	if hosts[1].reordered.Load() {
		t.Error("the flow is out of order")
	}
}
