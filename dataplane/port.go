package dataplane

import (
	"time"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// A device without room is asked again after a quarter of the time that it has
// had none, so that a busy one is not kept waiting and a dead one costs nothing.
const minRetry, maxRetry = 50 * time.Microsecond, 50 * time.Millisecond

// port is a device with the queue and link of what leaves by it.
type port struct {
	sw     *Switch
	index  int
	device ports.Port
	info   ports.Info
	queue  *queues.Queue
	flows  *flowTable
	link   link
	wake   time.Duration // when it next has work

	lastArrival time.Duration

	outbox    []*packet.Packet // due in this round
	room      int              // how many the device will take
	blocked   bool             // the device takes nothing, so the link stands still
	blockedAt time.Duration
	taps      []*tap

	counters      counters
	earlier       ports.Counters // of devices that were replaced
	sojourn, late fast.Histogram

	// These are under the switch's control lock.
	shape     queues.Link
	settings  queues.Settings
	sources   uint32 // random generators made so far
	noCarrier bool
}

type counters struct {
	rxPackets, rxBytes, floodCopies, marks uint64
	skipped, deviceStall, rxStall          time.Duration
	drops                                  [packet.DropMalformed + 1]uint64
}

func (out *port) drop(p *packet.Packet, cause packet.Cause) {
	out.counters.drops[cause]++
	if out.sw.tracer != nil {
		out.sw.tracer.Dropped(p, cause)
	}
	out.sw.pool.Put(p)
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
	if out.sw.tracer != nil {
		out.sw.tracer.Marked(p)
	}
}

// hogsPool reports whether the port holds so many frames that it must leave the
// rest to other ports, and to receiving. It is the dynamic threshold again.
func (out *port) hogsPool(arrival *packet.Packet) bool {
	const alpha, reserve = 16, 2 * batchSize
	return (out.queue.Len()+out.link.line.len())*packet.Parts(arrival.Len()) > alpha*max(out.sw.pool.Free()-reserve, 0)
}

// hasRoom reports whether the device will take one more packet than the outbox
// holds. Asking before each leaves no queue in the transmit ring.
func (out *port) hasRoom() bool { return len(out.outbox) < out.room || out.makeRoom() }

func (out *port) makeRoom() bool {
	out.flush()
	if !out.blocked {
		out.room = min(out.device.Room(), cap(out.outbox))
		out.blocked, out.blockedAt = out.room == 0, out.sw.now
	}
	return !out.blocked
}

// resume picks the link up after its device or the loop has stood still.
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
	if out.queue.Len() > 0 {
		out.counters.skipped += max(now-maxCatchUp-out.link.free, 0)
	}
	out.link.forgetBefore(now - maxCatchUp)
}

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
