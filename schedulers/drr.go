package schedulers

import (
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "drr",
		Help: "Deficit round robin, with a queue for every flow.",
		Rule: "A flow joins the end of the round with one `quantum` of credit, and gains another each turn. " +
			"It sends while its credit covers its next packet, and loses its credit when it empties. " +
			"Over the limit, the queue with the most bytes loses its newest packet.",
		Source: `Shreedhar and Varghese, "Efficient Fair Queuing Using Deficit Round Robin" (SIGCOMM 1995), ` +
			"with Linux's order of steps.",
		Departures: "Queues need no classes or filters, and share one quantum and one limit.",
		Params:     []queues.Param{queues.Limit("1000p"), quantumParam("1B")},
		New:        newDRR,
	})
}

// drr is deficit round robin. It gives every flow a queue of its own, so flows never collide.
type drr struct {
	fair
	slots  flowMap // from a flow to the index of its queue
	free   []int32 // a stack of the unused queues
	active round   // the queues that hold packets
}

func newDRR(env *queues.Env, s queues.Settings) queues.Discipline {
	flows := env.Capacity(s.Threshold("limit")) // each packet may be of another flow
	return &drr{fair: newFair(env, s, flows), slots: newFlowMap(flows), free: freeStack(flows)}
}

// freeStack returns the numbers from n-1 down to 0, so that popping takes the
// lowest first. Low numbers keep a [fast.Tournament] shallow.
func freeStack(n int) []int32 {
	stack := make([]int32, n)
	for i := range stack {
		stack[i] = int32(n - 1 - i)
	}
	return stack
}

func (d *drr) Enqueue(p *packet.Packet, _ time.Duration) {
	d.add(p, d.quantum)
	if d.overLimit() {
		d.trim(d.Evict)
	}
}

// add queues p. If that makes its flow active, the flow starts with the given credit.
func (d *drr) add(p *packet.Packet, credit int) {
	slot := d.slots.find(p.Flow())
	if slot == none {
		last := len(d.free) - 1
		slot = int(d.free[last])
		d.free = d.free[:last]
		d.slots.assign(slot, p.Flow())
		d.queues[slot].deficit = credit
		d.active.join(&d.queues[slot])
	}
	d.push(&d.queues[slot], p)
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

// remove takes p out of q. A queue that empties leaves the round and gives up its slot.
func (d *drr) remove(q *flowQueue, p *packet.Packet) *packet.Packet {
	if q.packets.Len() == 1 {
		d.active.leave(q)
		d.slots.vacate(q.index)
		d.free = append(d.free, int32(q.index))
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
	slot := d.slots.find(flow)
	if slot != none {
		add("deficit_bytes", float64(d.queues[slot].deficit))
	}
}
