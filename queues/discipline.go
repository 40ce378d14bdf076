// Package queues holds the shared buffer, the interface of a queue discipline,
// and the disciplines that have a single queue.
//
// A [Kind] declares a discipline and its parameters. A user's [Spec] names a
// kind, and resolves on a given link to [Settings], from which a port's [Queue]
// builds the running [Discipline].
package queues

import (
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
)

// Discipline decides which of a port's waiting packets is sent, marked or dropped.
//
// It runs on the forwarding loop, so it must not block, allocate or read a
// clock. Times count from the switch's start and never run backwards. A packet
// that it was given leaves in one of three ways: Dequeue, Evict or [Env.Drop].
type Discipline interface {
	// Enqueue takes an arrival. It may drop the arrival, or packets that were waiting.
	Enqueue(p *packet.Packet, now time.Duration)
	// Dequeue is called whenever the link becomes free. It may drop packets on the
	// way, and returns nil only if none is left: the link is then idle.
	Dequeue(now time.Duration) *packet.Packet
	// Evict removes and returns the packet that the discipline would give up at
	// its own limit, or nil if it has none. It is called after an Enqueue that
	// overfilled the shared buffer, and to empty a discipline being replaced.
	Evict() *packet.Packet
}

// Adopter is a [Discipline] that treats the packets of the discipline it replaces
// differently from new arrivals. Any other discipline receives them through Enqueue.
type Adopter interface {
	// Adopt takes over one waiting packet. The packets come in order of arrival.
	// Adopt signals no congestion, and drops only what the limit cannot hold.
	Adopt(p *packet.Packet, now time.Duration)
}

// Retuner is a [Discipline] that keeps its state when its parameters or its
// link change. Any other discipline is replaced.
type Retuner interface {
	// Retune takes the settings of fresh, an unused discipline of the same type,
	// and drops what the new limit cannot hold. It may take fresh's memory too.
	// If it changes nothing and reports false, fresh replaces the discipline.
	Retune(fresh Discipline, now time.Duration) bool
}

// Reporter is a [Discipline] with counters or state of its own to show.
type Reporter interface {
	// Report calls add for each value. A name ends in its unit, as in ldelay_ns.
	Report(now time.Duration, add func(name string, value float64))
}

// FlowReporter is a [Discipline] with state to show for each flow.
type FlowReporter interface {
	ReportFlow(flow packet.Flow, now time.Duration, add func(name string, value float64))
}

// Env lets a [Discipline] drop and mark packets, and draw random numbers.
type Env struct {
	// Rand is the discipline's own seeded generator.
	Rand *rand.Rand

	queue *Queue
}

// Drop counts and frees a packet that the discipline no longer holds. The cause
// is [packet.DropLimit] or [packet.DropAQM].
func (e *Env) Drop(p *packet.Packet, cause packet.Cause) { e.queue.discard(p, cause) }

// Mark sets CE on a packet and counts it. It reports false for Not-ECT.
func (e *Env) Mark(p *packet.Packet) bool { return e.queue.mark(p) }

// Capacity is the most packets that can wait under a limit, plus one for an
// arrival. Use it to size a table that has an entry for each packet.
func (e *Env) Capacity(limit ecn.Threshold) int {
	packets := max(int(limit.Fit(packet.EthernetHeader)), 1)
	return min(packets, e.queue.buffer.frames) + 1
}
