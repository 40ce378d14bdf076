package schedulers

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "pfabric",
		Help: "Serves the most urgent flow and drops the least urgent packet, on a tiny buffer.",
		Rule: "Each packet has a number, and smaller is more urgent. The link finds the most urgent packet, the earliest of equals, " +
			"and sends the earliest packet of its flow. Over the limit the least urgent packet goes, the latest of equals, until the rest fit. " +
			"`header` is the priority in the [rate header](rate-header.md). A packet without one, or with a malformed one, has the number `plain`, " +
			"so it ranks last unless that is set. Only frames that are not IP, such as ARP, and IPv6's neighbour discovery rank first, or hosts would lose each other. " +
			"`dscp` is the codepoint's number. `sent` is the bytes that the flow has brought to this port before, up to 4 GiB, " +
			"so short flows win with unmodified hosts. About 30,000 flows' counts are kept. A new `priority` ranks the waiting packets afresh.",
		Source:     "Alizadeh et al., \"pFabric\" (SIGCOMM 2013), by the rules of its ns-2 model.",
		Departures: "tc has no such qdisc.",
		Params: []queues.Param{
			queues.Limit("24p"),
			{Name: "priority", Unit: queues.Choice, Choices: []string{"header", "sent", "dscp"}, Default: "header", Help: "where a packet's number comes from"},
			{Name: "plain", Unit: queues.Count, Default: "4294967295", Min: "0", Max: "4294967295", Help: "with header, the number of a packet that has none"},
			{Name: "forget", Unit: queues.Time, Default: "10s", Min: "1us", Max: "1000000s", Help: "with sent, a flow that was silent this long starts from 0"},
		},
		New: newPFabric,
	})
}

type pFabric struct {
	env   *queues.Env
	limit ecn.Threshold
	ranker
	pFabricStore
}

// pFabricStore holds each packet in a seat, whose number is in its Scratch.
type pFabricStore struct {
	seats       []seat
	vacant      []int32
	most, least fast.Tournament // urgent, by seat
	slots       flowMap
	flows       []packet.List // by slot
	bytes       int
	arrivals    uint32 // orders equal priorities
}

type seat struct {
	packet   *packet.Packet
	flow     *packet.List
	priority uint32
	order    uint32
}

func newPFabric(env *queues.Env, s queues.Settings) queues.Discipline {
	f := &pFabric{env: env, limit: s.Threshold("limit"), ranker: newRanker(s)}
	n := env.Capacity(f.limit)
	f.pFabricStore = pFabricStore{
		seats: make([]seat, n), most: fast.NewTournament(n), least: fast.NewTournament(n),
		slots: newFlowMap(n), flows: make([]packet.List, n),
	}
	for i := range int32(n) {
		f.vacant = append(f.vacant, int32(n)-1-i)
	}
	return f
}

func (f *pFabric) Enqueue(p *packet.Packet, now time.Duration) {
	if f.arrivals == math.MaxUint32-1 {
		f.renumber()
	}
	f.arrivals++
	f.seat(p, f.rank(p, now), f.arrivals)
	f.trim()
}

func (f *pFabric) trim() {
	for f.limit.Exceeded(f.packets(), f.bytes) {
		f.env.Drop(f.Evict(), packet.DropLimit)
	}
}

// Dequeue sends the flow's earliest packet, as its later ones are often more
// urgent and would starve it.
func (f *pFabric) Dequeue(time.Duration) *packet.Packet {
	if f.packets() == 0 {
		return nil
	}
	return f.unseat(f.seats[f.most.Winner()].flow.Front())
}

func (f *pFabric) Evict() *packet.Packet {
	if f.packets() == 0 {
		return nil
	}
	return f.unseat(f.seats[f.least.Winner()].packet)
}

func (s *pFabricStore) packets() int { return len(s.seats) - len(s.vacant) }

func (s *pFabricStore) seat(p *packet.Packet, priority uint32, order uint32) {
	last := len(s.vacant) - 1
	p.Scratch, s.vacant = s.vacant[last], s.vacant[:last]
	flow := &s.flows[s.slots.Slot(p.Flow())]
	flow.PushBack(p)
	s.seats[p.Scratch] = seat{p, flow, priority, order}
	key := uint64(priority)<<32 | uint64(order)
	s.most.Set(int(p.Scratch), ^key)
	s.least.Set(int(p.Scratch), key)
	s.bytes += p.Len()
}

func (s *pFabricStore) unseat(p *packet.Packet) *packet.Packet {
	flow := s.seats[p.Scratch].flow
	flow.Remove(p)
	if flow.Len() == 0 {
		s.slots.Release(p.Flow())
	}
	s.most.Set(int(p.Scratch), 0)
	s.least.Set(int(p.Scratch), 0)
	s.vacant = append(s.vacant, p.Scratch)
	s.bytes -= p.Len()
	return p
}

// renumber counts the waiting packets from 1 again, once in four billion arrivals.
func (s *pFabricStore) renumber() {
	var taken []seat
	for i := range s.flows {
		for p := s.flows[i].Front(); p != nil; p = s.flows[i].Front() {
			taken = append(taken, s.seats[s.unseat(p).Scratch])
		}
	}
	slices.SortFunc(taken, func(a, b seat) int { return cmp.Compare(a.order, b.order) })
	s.arrivals = 0
	for _, old := range taken {
		s.arrivals++
		s.seat(old.packet, old.priority, s.arrivals)
	}
}

func (f *pFabric) Retune(fresh queues.Discipline, _ time.Duration) bool {
	next := fresh.(*pFabric)
	if (next.sent == nil) != (f.sent == nil) || next.byHeader != f.byHeader || next.plain != f.plain {
		return false // every packet needs a new number
	}
	if f.sent != nil {
		f.sent.forget = next.sent.forget
	}
	f.limit = next.limit
	f.trim()
	if len(next.seats) != len(f.seats) {
		for i := range f.flows {
			for p := f.flows[i].PopFront(); p != nil; p = f.flows[i].PopFront() {
				next.seat(p, f.seats[p.Scratch].priority, f.seats[p.Scratch].order)
			}
		}
		next.arrivals = f.arrivals
		f.pFabricStore = next.pFabricStore
	}
	return true
}

func (f *pFabric) Report(_ time.Duration, add func(string, float64)) {
	if f.byHeader {
		add("malformed_headers", float64(f.malformed))
	}
	if f.packets() > 0 {
		add("most_urgent", float64(f.seats[f.most.Winner()].priority))
		add("least_urgent", float64(f.seats[f.least.Winner()].priority))
	}
}
