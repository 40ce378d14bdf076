package queues

import (
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// Queue is one port's output queue. It runs a [Discipline] and counts the
// backlog for it, so that the counts outlive a change of discipline.
// Apart from [Queue.Prepare], it belongs to one goroutine.
type Queue struct {
	discipline Discipline
	buffer     *Buffer
	owner      Owner

	packets, bytes int
	serial         uint32
	active         bool
	// marking is the packet that was marked last. Its mark is counted only when the
	// current operation ends, because the packet may yet be dropped.
	marking *packet.Packet

	_ fast.CacheGap // from the next port's queue, which may be another thread's
}

// Owner is told what a [Queue] does to packets.
type Owner interface {
	// Dropped hands over a packet that the queue has given up.
	Dropped(*packet.Packet, packet.Cause)
	// Marked reports a packet that the discipline marked, even if it already carried CE.
	Marked(*packet.Packet)
}

// NewQueue adds a queue to buffer. [Queue.Install] must give it a discipline before use.
func NewQueue(buffer *Buffer, owner Owner) *Queue {
	buffer.queues++
	return &Queue{buffer: buffer, owner: owner}
}

// Len is the number of waiting packets.
func (q *Queue) Len() int { return q.packets }

// Bytes is the total length of the waiting packets.
func (q *Queue) Bytes() int { return q.bytes }

// Active reports whether Dequeue must be called when the link becomes free. It stays
// true until Dequeue finds nothing, which is how a discipline learns that the link is idle.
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
	// The shared buffer only stops a queue from growing, so evict no more than the arrival added.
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

// ReportFlow passes on one flow's state from a discipline that is a [FlowReporter].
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
		q.marking = p
		p.Marked = true
	}
	return true
}

func (q *Queue) countMark() {
	if q.marking != nil {
		q.owner.Marked(q.marking)
		q.marking = nil
	}
}
