// Package queuetest drives one queue by hand, for testing a discipline against its laws.
package queuetest

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

// T is what testing and rapid have in common.
type T interface {
	Helper()
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// Link sends 1000 bytes in a millisecond.
var Link = queues.Link{Rate: 8e6, FullFrame: queues.MTU}

// Source is the generator that every discipline under test is given.
func Source() rand.Source { return rand.NewPCG(1, 2) }

// Packet describes a packet to send, and records what became of it. Length is 1000 unless set.
type Packet struct {
	ID, Flow, Length int
	Class            uint8
	Hash             packet.Flow

	Arrival, Left time.Duration
	Marked        bool
	Dropped       bool
	Cause         packet.Cause
}

// Bench is one queue on a clock that the test sets. Its shared buffer is too large to fill unless configured.
type Bench struct {
	Now      time.Duration
	Queue    *queues.Queue
	Buffer   *queues.Buffer
	Settings queues.Settings
	// Drops has every dropped packet, in order.
	Drops []*Packet
	// Waiting has the packets that the queue must be holding.
	Waiting map[*packet.Packet]*Packet

	t     T
	pool  *packet.Pool
	count int
}

// New starts a discipline on [Link]. The test fails if a frame has leaked by its end.
func New(t T, qdisc string) *Bench {
	t.Helper()
	pool, err := packet.NewPool(1 << 14)
	if err != nil {
		t.Fatalf("%v", err)
	}
	b := &Bench{t: t, pool: pool, Waiting: map[*packet.Packet]*Packet{}}
	b.Buffer = queues.NewBuffer(queues.BufferConfig{Size: 1 << 30, Policy: queues.Shared}, pool)
	b.Queue = queues.NewQueue(b.Buffer, b)
	b.Install(qdisc)
	t.Cleanup(func() {
		b.Queue.Drain(pool.Put)
		if pool.Free() != pool.Frames() || b.Buffer.Used() != 0 || pool.Close() != nil {
			t.Errorf("%d frames and %d bytes were lost", pool.Frames()-pool.Free(), b.Buffer.Used())
		}
	})
	return b
}

// Resolve reads a discipline for a link.
func Resolve(qdisc string, link queues.Link) (queues.Settings, error) {
	spec, err := queues.ParseSpec(qdisc)
	if err != nil {
		return queues.Settings{}, err
	}
	return spec.Resolve(link)
}

// Install changes the discipline.
func (b *Bench) Install(qdisc string) {
	b.t.Helper()
	var err error
	b.Settings, err = Resolve(qdisc, Link)
	if err != nil {
		b.t.Fatalf("%s: %v", qdisc, err)
	}
	b.Queue.Install(b.Queue.Prepare(b.Settings, Source()), b.Now)
}

// Enqueue offers a packet now, and returns its record. IDs count from 0.
func (b *Bench) Enqueue(arrival Packet) *Packet {
	if arrival.Length == 0 {
		arrival.Length = 1000
	}
	p := b.pool.Get()
	// Only the headers matter here.
	headers := frames.Spec{From: arrival.Flow >> 16, Port: uint16(arrival.Flow), Class: arrival.Class}
	copy(p.Resize(arrival.Length), headers.Bytes())
	p.Parse()
	arrival.ID = b.count
	arrival.Arrival = b.Now
	arrival.Hash = p.Flow()
	b.count++
	b.Waiting[p] = &arrival
	b.Queue.Enqueue(p, b.Now)
	return &arrival
}

// Burst offers n copies of a packet now.
func (b *Bench) Burst(n int, arrival Packet) {
	for range n {
		b.Enqueue(arrival)
	}
}

// Dequeue asks for a packet now, and returns nil if there is none.
func (b *Bench) Dequeue() *Packet {
	p := b.Queue.Dequeue(b.Now)
	if p != nil {
		return b.leave(p)
	}
	return nil
}

// DequeueAll empties the queue at one instant.
func (b *Bench) DequeueAll() (sent []*Packet) {
	for p := b.Dequeue(); p != nil; p = b.Dequeue() {
		sent = append(sent, p)
	}
	return sent
}

func (b *Bench) leave(p *packet.Packet) *Packet {
	seen := b.Waiting[p]
	if seen == nil || seen.Arrival != p.Arrival {
		b.t.Fatalf("a packet left twice, or lost its arrival time: %+v", seen)
	}
	delete(b.Waiting, p)
	seen.Left = b.Now
	b.pool.Put(p)
	return seen
}

// Dropped implements [queues.Owner].
func (b *Bench) Dropped(p *packet.Packet, cause packet.Cause) {
	seen := b.leave(p)
	seen.Dropped, seen.Cause = true, cause
	b.Drops = append(b.Drops, seen)
}

// Marked implements [queues.Owner].
func (b *Bench) Marked(p *packet.Packet) { b.Waiting[p].Marked = true }

// Stat returns one of the discipline's counters.
func (b *Bench) Stat(name string) float64 {
	b.t.Helper()
	value := math.NaN()
	b.Queue.Report(b.Now, func(n string, v float64) {
		if n == name {
			value = v
		}
	})
	if math.IsNaN(value) {
		b.t.Fatalf("no counter %s", name)
	}
	return value
}

// Hold keeps the sojourn time at delay for the given length of time. It offers a
// packet every millisecond, and dequeues those that have waited long enough.
// It calls each, if that is not nil, after every arrival.
func (b *Bench) Hold(arrival Packet, delay, length time.Duration, each func(*Packet)) {
	oldest := func() time.Duration {
		age := time.Duration(-1)
		for _, p := range b.Waiting {
			age = max(age, b.Now-p.Arrival)
		}
		return age
	}
	for range length / time.Millisecond {
		b.Now += time.Millisecond
		p := b.Enqueue(arrival)
		for oldest() >= delay {
			b.Dequeue()
		}
		if each != nil {
			each(p)
		}
	}
}

// IDs returns the IDs of the packets.
func IDs(packets []*Packet) (ids []int) {
	for _, p := range packets {
		ids = append(ids, p.ID)
	}
	return ids
}

// Near fails the test unless got is within tolerance of want.
func Near[N ~int | ~int64 | ~float64](t T, what string, got, want, tolerance N) {
	t.Helper()
	if !(math.Abs(float64(got)-float64(want)) <= float64(tolerance)) {
		t.Errorf("%s is %v, want %v ± %v", what, got, want, tolerance)
	}
}
