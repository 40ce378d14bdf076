// Package dataplane is the switch itself: the forwarding loop, MAC learning,
// link clocks, delay lines and counters.
//
// The same engine runs live, by [Switch.Run], and in virtual time, by
// [Switch.Advance]. forward.go follows a packet from arrival to departure.
package dataplane

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// Switch forwards Ethernet frames between ports. While it runs live, any
// goroutine may call Apply, Replace, SetCarrier, Stats, Flows, Record and Tap.
// In virtual time, one goroutine must make all the calls.
type Switch struct {
	// These belong to the loop.
	pool     *packet.Pool
	ports    []*port
	buffer   *queues.Buffer
	peak     int // the most bytes that the buffer has held
	macs     macTable
	tracer   Tracer
	recorder *recorder
	batch    [batchSize]*packet.Packet
	now      time.Duration        // the time of the current round
	clock    func() time.Duration // returns now in virtual time, and reads the real clock when live

	// Other goroutines take the control lock, and reach the loop through mailbox.
	control struct {
		sync.Mutex
		live     *waker // nil unless Run is running
		seed     uint64
		changes  uint64
		snapshot snapshot
	}
	mailbox atomic.Pointer[task]
}

// New builds a switch on devices, which must all use pool. If it succeeds, the switch owns the devices.
// Equal seeds and inputs give equal results.
func New(pool *packet.Pool, devices []ports.Port, config Config, seed uint64) (*Switch, error) {
	if len(devices) > maxPorts {
		return nil, fmt.Errorf("a switch has %d ports at most, not %d", maxPorts, len(devices))
	}
	s := &Switch{pool: pool, buffer: queues.NewBuffer(config.Buffer, pool)}
	s.clock = s.Now
	s.control.seed = seed
	s.macs.init(seed)
	for i, device := range devices {
		s.ports = append(s.ports, s.newPort(i, device))
	}
	s.control.snapshot.ports = make([]portSnapshot, len(devices))
	if err := s.Apply(config); err != nil {
		return nil, err
	}
	s.control.changes = 0 // the first configuration is not a change
	return s, nil
}

func (s *Switch) newPort(index int, device ports.Port) *port {
	p := &port{sw: s, index: index, device: device, info: device.Info()}
	p.outbox = make([]*packet.Packet, 0, batchSize)
	p.queue = queues.NewQueue(s.buffer, p)
	p.flows = new(flowTable)
	p.link.lossRandom = rand.New(s.randomSource(p))
	p.link.jitterRandom = rand.New(s.randomSource(p))
	// The heap has room for every frame, so that it never grows on the packet path.
	p.link.line = delayLine{firstDue: Never, early: make(dueHeap, 0, s.pool.Frames())}
	return p
}

// randomSource returns the next of a port's independent generators, so that
// what one port draws does not depend on another.
func (s *Switch) randomSource(p *port) rand.Source {
	p.sources++
	scramble := rand.NewPCG(s.control.seed, uint64(p.index)<<32|uint64(p.sources))
	return rand.NewPCG(scramble.Uint64(), scramble.Uint64())
}

// Now is the time of the latest round, counted from the switch's start.
// It is for virtual time.
func (s *Switch) Now() time.Duration { return s.now }

// Advance runs the switch in virtual time. The packets that wait in its devices arrive at [Switch.Now],
// and everything that is due up to until happens exactly on time.
func (s *Switch) Advance(until time.Duration) {
	next := s.Step(s.now)
	for s.now < until || next <= s.now {
		next = s.Step(max(s.now, min(next, until)))
	}
}

// Close closes the ports and returns every frame to the pool.
// The switch must not be running.
func (s *Switch) Close() (err error) {
	for _, p := range s.ports {
		p.queue.Drain(s.pool.Put)
		for p.link.line.len() > 0 {
			s.pool.Put(p.link.line.pop())
		}
		err = errors.Join(err, p.device.Close())
		p.device.Release()
	}
	return err
}
