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
	owner      Owner

	packets, bytes int
	serial         uint32
	active         bool
	// marking is the last packet marked in the current operation. It is counted
	// when that ends, so that one that the buffer then refuses does not count.
	marking *packet.Packet
}

// Owner is told what a [Queue] does to packets.
type Owner interface {
	// Dropped hands over a packet that the queue has given up.
	Dropped(*packet.Packet, packet.Cause)
	// Marked shows a packet that was given CE, or was due it and had it already.
	Marked(*packet.Packet)
}

// NewQueue adds a queue to buffer. [Queue.Install] must give it a discipline before use.
func NewQueue(buffer *Buffer, owner Owner) *Queue {
	buffer.queues++
	return &Queue{buffer: buffer, owner: owner}
}

// Len is the number of waiting packets.
func (q *Queue) Len() int { return q.packets }

// Bytes is the sum of their lengths.
func (q *Queue) Bytes() int { return q.bytes }

// Active reports whether Dequeue is due when the link falls free. It stays so
// until Dequeue finds nothing, which is how a discipline learns of an idle link.
func (q *Queue) Active() bool { return q.active }

// Enqueue offers a parsed packet that arrives now.
func (q *Queue) Enqueue(p *packet.Packet, now time.Duration) {
	before := q.bytes
	length := p.Len()
	p.Arrival = now
	p.Serial = q.serial
	p.Marked = false
	q.serial++
	q.active = true
	q.charge(1, length)
	q.discipline.Enqueue(p, now)
	// The buffer stops a queue from growing. It never shrinks one.
	for q.bytes > before && !q.buffer.allows(q.bytes, length) {
		q.discard(q.discipline.Evict(), packet.DropBuffer)
	}
	q.countMark()
}

// Dequeue returns the packet to send now, or nil if none is left.
func (q *Queue) Dequeue(now time.Duration) *packet.Packet {
	p := q.discipline.Dequeue(now)
	q.active = p != nil
	if q.active {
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

// ReportFlow does the same for a [FlowReporter].
func (q *Queue) ReportFlow(flow packet.Flow, now time.Duration, add func(name string, value float64)) {
	if reporter, ok := q.discipline.(FlowReporter); ok {
		reporter.ReportFlow(flow, now, add)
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
	q.owner.Dropped(p, cause)
}

func (q *Queue) mark(p *packet.Packet) bool {
	if !ecn.Mark(p) {
		return false
	}
	if !p.Marked {
		q.countMark()
		q.marking, p.Marked = p, true
	}
	return true
}

func (q *Queue) countMark() {
	if q.marking != nil {
		q.owner.Marked(q.marking)
		q.marking = nil
	}
}
