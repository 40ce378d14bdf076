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
// In virtual time one goroutine does all.
type Switch struct {
	// These belong to the loop.
	pool     *packet.Pool
	ports    []*port
	buffer   *queues.Buffer
	peak     int // of the buffer's use
	macs     macTable
	tracer   Tracer
	recorder *recorder
	batch    [batchSize]*packet.Packet
	now      time.Duration        // of the current round
	clock    func() time.Duration // now in virtual time; live, it moves during a round

	// control is for everyone else, who reach the loop through mailbox.
	control struct {
		sync.Mutex
		live     *waker // nil unless Run is running
		seed     uint64
		changes  uint64
		snapshot snapshot
	}
	mailbox atomic.Pointer[errand]
}

// New builds a switch on devices, which must all use pool, and which it owns
// unless it fails. Equal seeds and inputs give equal results.
func New(pool *packet.Pool, devices []ports.Port, config Config, seed uint64) (*Switch, error) {
	if len(devices) > maxPorts {
		return nil, fmt.Errorf("a switch has %d ports at most, not %d", maxPorts, len(devices))
	}
	s := &Switch{pool: pool, buffer: queues.NewBuffer(config.Buffer, pool)}
	s.clock = s.Now
	s.control.seed = seed
	s.macs.init(seed)
	for i, device := range devices {
		p := &port{sw: s, index: i, device: device, info: device.Info(), outbox: make([]*packet.Packet, 0, batchSize)}
		p.queue = queues.NewQueue(s.buffer, p)
		p.flows = new(flowTable)
		p.link.lossRandom, p.link.jitterRandom = rand.New(s.randomSource(p)), rand.New(s.randomSource(p))
		p.link.line = delayLine{firstDue: Never, early: make(overtakers, 0, pool.Frames())}
		s.ports = append(s.ports, p)
	}
	s.control.snapshot.ports = make([]portSnapshot, len(devices))
	if err := s.Apply(config); err != nil {
		return nil, err
	}
	s.control.changes = 0
	return s, nil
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

// Advance runs the switch in virtual time. What its ports hold arrives at
// [Switch.Now], and all that is due up to until happens exactly on time.
func (s *Switch) Advance(until time.Duration) {
	for next := s.Step(s.now); s.now < until || next <= s.now; {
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
