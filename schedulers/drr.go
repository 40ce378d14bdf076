package schedulers

import (
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "drr",
		Help: "Deficit round robin: equal shares of the bytes, with a queue for every flow.",
		Rule: "A flow joins the end of the round with one `quantum` of credit, and sends while its credit covers its next packet. " +
			"It gains a quantum each turn, and keeps nothing once empty. Over the limit, the queue with most bytes loses its newest packet.",
		Source:     "Shreedhar and Varghese, \"Efficient Fair Queuing Using Deficit Round Robin\" (SIGCOMM 1995), with Linux's order of steps.",
		Departures: "Linux's needs a class and a filter for each queue. Here every flow gets one, and all have the same quantum and one limit.",
		Params:     []queues.Param{queues.Limit("1000p"), quantum("1B")},
		New: func(env *queues.Env, s queues.Settings) queues.Discipline {
			flows := env.Capacity(s.Threshold("limit"))
			return &drr{fair: newFair(env, s, flows), slots: newFlowMap(flows)}
		},
	})
}

type drr struct {
	fair
	slots  flowMap
	active round
}

func (d *drr) Enqueue(p *packet.Packet, _ time.Duration) {
	d.add(p, d.quantum)
	d.trim(d.Evict)
}

// add queues p. If that makes its flow active, the flow starts with credit.
func (d *drr) add(p *packet.Packet, credit int) {
	q := &d.queues[d.slots.Slot(p.Flow())]
	if q.next == nil {
		q.deficit = credit
		d.active.join(q)
	}
	d.push(q, p)
}

func (d *drr) Dequeue(time.Duration) *packet.Packet {
	for q := d.active.first; q != nil; q = d.active.first {
		p := q.packets.Front()
		if p.Len() <= q.deficit {
			q.deficit -= p.Len()
			return d.remove(q, p)
		}
		d.active.pass(d.quantum)
	}
	return nil
}

func (d *drr) Evict() *packet.Packet {
	if d.packets == 0 {
		return nil
	}
	q := d.longest()
	return d.remove(q, q.packets.Back())
}

func (d *drr) remove(q *flowQueue, p *packet.Packet) *packet.Packet {
	if q.packets.Len() == 1 {
		d.active.leave(q)
		d.slots.Release(p.Flow())
	}
	return d.take(q, p)
}

func (d *drr) Retune(fresh queues.Discipline, _ time.Duration) bool {
	next := fresh.(*drr)
	d.limit, d.quantum = next.limit, next.quantum
	d.trim(d.Evict)
	if len(next.queues) != len(d.queues) {
		// Move to the tables of the new size, keeping the round and each credit.
		for q := d.active.first; q != nil; q = d.active.first {
			next.add(d.remove(q, q.packets.Front()), q.deficit)
		}
		*d = *next
	}
	return true
}

func (d *drr) Report(_ time.Duration, add func(string, float64)) {
	add("active_flows", float64(d.active.length))
}

func (d *drr) ReportFlow(flow packet.Flow, _ time.Duration, add func(string, float64)) {
	if d.slots.Has(flow) {
		add("deficit_bytes", float64(d.queues[d.slots.Slot(flow)].deficit))
	}
}
