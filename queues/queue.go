package queues

import (
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
)

// Queue is one port's output queue. It runs a [Discipline] and keeps the
// accounts for it, so that they outlive a change of discipline.
// Apart from [Queue.Prepare], it belongs to one goroutine.
type Queue struct {
	discipline Discipline
	buffer     *Buffer
	drop       func(*packet.Packet, packet.Cause)

	packets, bytes int
	serial         uint32
	marks          uint64
	// marking is the last packet marked in the current operation. It is counted
	// when that ends, so that one marked twice counts once, and one that the
	// buffer then refuses does not count.
	marking *packet.Packet

	settings Settings
}

// NewQueue adds a queue to buffer. Packets that it drops go to drop, which then
// owns them. [Queue.Install] must give it a discipline before use.
func NewQueue(buffer *Buffer, drop func(*packet.Packet, packet.Cause)) *Queue {
	buffer.queues++
	return &Queue{buffer: buffer, drop: drop}
}

// Len is the number of waiting packets.
func (q *Queue) Len() int { return q.packets }

// Bytes is the sum of their lengths.
func (q *Queue) Bytes() int { return q.bytes }

// Marks counts the packets that its disciplines marked, with those that carried CE already.
func (q *Queue) Marks() uint64 { return q.marks }

// Enqueue offers a parsed packet that arrives now.
func (q *Queue) Enqueue(p *packet.Packet, now time.Duration) {
	before, length := q.bytes, p.Len()
	p.Arrival, p.Serial = now, q.serial
	q.serial++
	q.charge(1, length)
	q.discipline.Enqueue(p, now)
	// The buffer stops a queue from growing. It never shrinks one.
	for q.bytes > before && !q.buffer.allows(q.bytes, length) {
		q.discard(q.discipline.Evict(), packet.DropBuffer)
	}
	q.buffer.peak = max(q.buffer.peak, q.buffer.used)
	q.countMark()
}

// Dequeue returns the packet to send now, or nil if none is left.
func (q *Queue) Dequeue(now time.Duration) *packet.Packet {
	if q.packets == 0 {
		return nil
	}
	p := q.discipline.Dequeue(now)
	if p != nil {
		q.charge(-1, -p.Len())
	}
	q.countMark()
	return p
}

// Report passes on the counters and state of a discipline that is a [Reporter].
func (q *Queue) Report(now time.Duration, add func(name string, value float64)) {
	if reporter, ok := q.discipline.(Reporter); ok {
		reporter.Report(now, add)
	}
}

func (q *Queue) charge(packets, bytes int) {
	q.packets += packets
	q.bytes += bytes
	q.buffer.used += bytes
}

func (q *Queue) discard(p *packet.Packet, cause packet.Cause) {
	if p == q.marking {
		q.marking = nil
	}
	q.charge(-1, -p.Len())
	q.drop(p, cause)
}

func (q *Queue) mark(p *packet.Packet) bool {
	if !ecn.Mark(p) {
		return false
	}
	if p != q.marking {
		q.countMark()
		q.marking = p
	}
	return true
}

func (q *Queue) countMark() {
	if q.marking != nil {
		q.marks++
		q.marking = nil
	}
}
