package dataplane

import (
	"time"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// A device that has no room is polled again after a quarter of the time for which it has been blocked, within
// these bounds. So a busy device is not kept waiting, and a dead one costs almost nothing.
const (
	minRetry = 50 * time.Microsecond
	maxRetry = 50 * time.Millisecond
)

// port is a device, with the queue and the link for the packets that leave by it.
type port struct {
	loop   *loop // its owner
	index  int
	device ports.Port
	info   ports.Info
	queue  *queues.Queue
	flows  *flowTable
	link   link
	isSlow bool          // the link has a rate of at most slowLinkRate
	wake   time.Duration // when the port next has work

	lastArrival time.Duration
	unread      unreadWatch // of its device

	outbox            []*packet.Packet // the packets to hand to the device in this round
	room              int              // how many packets the device will take
	blocked           bool             // the device takes no packets, so the link is paused
	blockedAt         time.Duration
	taps              []*tap
	finishesChecksums bool // the device takes packets whose checksums are deferred
	join              bool // the device may join the packets of one batch

	counters      counters
	carriedOver   ports.Counters // the totals of replaced devices, and the drops while there was no carrier
	sojourn, late fast.Histogram

	// The switch's control lock guards these.
	shape     queues.Link
	settings  queues.Settings
	sources   uint32 // how many random generators the port has been given
	noCarrier bool

	_ fast.CacheGap // from the next port, which may be another thread's
}

// counters holds what the loop counts for a port. [PortStats] explains each field.
type counters struct {
	rxPackets, rxBytes, floodCopies, marks uint64
	paddingBytes                           uint64
	skipped, deviceStall, rxStall          time.Duration
	drops                                  [packet.DropMalformed + 1]uint64
}

// drop counts a drop and returns the packet to the pool.
func (out *port) drop(p *packet.Packet, cause packet.Cause) {
	out.counters.drops[cause]++
	if out.loop.tracer != nil {
		out.loop.tracer.Dropped(p, cause)
	}
	out.loop.pool.Put(p)
}

// Dropped implements [queues.Owner].
func (out *port) Dropped(p *packet.Packet, cause packet.Cause) {
	out.flows.leave(p)
	out.flows.accounts[p.Account].drops++
	out.drop(p, cause)
}

// Marked implements [queues.Owner].
func (out *port) Marked(p *packet.Packet) {
	out.counters.marks++
	out.flows.accounts[p.Account].marks++
	if out.loop.tracer != nil {
		out.loop.tracer.Marked(p)
	}
}

// overPoolShare reports whether the port holds so many of the pool's frames that it must leave the rest for
// other ports and for receiving. Like the shared buffer's dynamic threshold, it allows a multiple of what is free.
// It estimates the frames held by assuming that every packet is as long as the arrival.
func (out *port) overPoolShare(arrival *packet.Packet) bool {
	const alpha, reserve = 16, 2 * batchSize
	held := (out.queue.Len() + out.link.line.len()) * packet.Parts(arrival.Len())
	return held > alpha*max(out.loop.freeFrames()-reserve, 0)
}

// hasRoom reports whether the device will take one more packet than the outbox holds. The port asks before
// each packet, so that a backlog stays in the discipline and none hides in the transmit ring.
func (out *port) hasRoom() bool { return len(out.outbox) < out.room || out.makeRoom() }

// makeRoom empties the outbox, and reports whether the device will take more.
func (out *port) makeRoom() bool {
	out.flush()
	if !out.blocked {
		out.room = min(out.device.Room(), cap(out.outbox))
		out.blocked = out.room == 0
		out.blockedAt = out.loop.now
	}
	return !out.blocked
}

// resume restarts the link after its device was blocked or the loop stalled, and counts the sending time lost.
// The link may catch up on maxCatchUp of a loop stall, but on none of the time for which the device was blocked.
func (out *port) resume(now time.Duration) {
	if out.blocked {
		if out.queue.Len() > 0 && out.link.shape.Rate != 0 {
			out.counters.deviceStall += max(now-out.link.free, 0)
		}
		out.link.idleUntil(now)
		out.blocked = out.device.Room() == 0
	}
	if out.blocked {
		return
	}
	catchUpFrom := now - maxCatchUp
	if out.queue.Len() > 0 {
		out.counters.skipped += max(catchUpFrom-out.link.free, 0)
	}
	out.link.skipTo(catchUpFrom)
}

// nextEvent returns when the port next has work if nothing arrives.
func (out *port) nextEvent(now time.Duration) time.Duration {
	switch {
	case out.blocked:
		return now + min(max((now-out.blockedAt)/4, minRetry), maxRetry)
	case out.queue.Active():
		return min(out.link.free, out.link.nextDelivery())
	default:
		return out.link.nextDelivery()
	}
}
