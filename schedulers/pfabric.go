package schedulers

import (
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "pfabric",
		Help: "Serves the most urgent flow, and drops the least urgent packet.",
		Rule: "A smaller priority is more urgent, and ties go to the earlier packet. The link finds the most urgent " +
			"packet, and sends the earliest packet of that flow. Over the limit, the least urgent packets are " +
			"dropped. Changing `priority` or `plain` ranks the waiting packets again.\n\n" +
			"With `header`, the priority comes from the [rate header](rate-header.md). Non-IP frames and IPv6 " +
			"neighbour discovery rank first, so that hosts can still find each other. With `dscp`, the priority is " +
			"the codepoint. With `sent`, it is the bytes that the flow has brought to this port, up to 4 GiB, " +
			"which favours short flows from unmodified hosts. About 30,000 flows are tracked.",
		Source:     `Alizadeh et al., "pFabric" (SIGCOMM 2013), with the rules of its ns-2 model.`,
		Departures: "tc has no such qdisc.",
		Params: []queues.Param{
			queues.Limit("24p"),
			{
				Name: "priority", Unit: queues.Choice, Choices: []string{"header", "sent", "dscp"}, Default: "header",
				Help: "the source of priorities",
			},
			{
				Name: "plain", Unit: queues.Count, Default: "4294967295", Min: "0", Max: "4294967295",
				Help: "with header, the priority of packets without a valid header",
			},
			{
				Name: "forget", Unit: queues.Time, Default: "10s", Min: "1us", Max: "1000000s",
				Help: "with sent, the idle time that resets a flow's count",
			},
		},
		New: newPFabric,
	})
}

// pFabric is the paper's switch: priority scheduling and priority dropping.
type pFabric struct {
	env   *queues.Env
	limit ecn.Threshold
	ranker
	priorityQueue
}

func newPFabric(env *queues.Env, s queues.Settings) queues.Discipline {
	limit := s.Threshold("limit")
	return &pFabric{env: env, limit: limit, ranker: newRanker(s), priorityQueue: newPriorityQueue(env.Capacity(limit))}
}

func (f *pFabric) Enqueue(p *packet.Packet, now time.Duration) {
	if f.arrivals == maxOrder {
		f.renumber()
	}
	f.arrivals++
	r := rankOf(f.priority(p, now), f.arrivals)
	switch {
	case !f.limit.Exceeded(f.packets+1, f.bytes+p.Len()):
		f.insert(p, r)
	case f.packets > 0 && r > f.leastUrgent().rank: // p would be the first to be dropped
		f.env.Drop(p, packet.DropLimit)
	default:
		f.insert(p, r)
		f.trim()
	}
}

func (f *pFabric) trim() {
	for f.limit.Exceeded(f.packets, f.bytes) {
		f.env.Drop(f.Evict(), packet.DropLimit)
	}
}

func (f *pFabric) Retune(fresh queues.Discipline, _ time.Duration) bool {
	next := fresh.(*pFabric)
	if !f.ranksLike(&next.ranker) {
		return false // every waiting packet needs a new priority
	}
	if f.sent != nil {
		f.sent.forget = next.sent.forget
	}
	f.limit = next.limit
	f.trim()
	if len(next.entries) != len(f.entries) {
		f.moveTo(&next.priorityQueue)
		f.priorityQueue = next.priorityQueue
	}
	return true
}

func (f *pFabric) Report(_ time.Duration, add func(string, float64)) {
	if f.byHeader {
		add("malformed_headers", float64(f.malformed))
	}
	if f.packets > 0 {
		add("most_urgent", float64(f.mostUrgent().rank.priority()))
		add("least_urgent", float64(f.leastUrgent().rank.priority()))
	}
}
