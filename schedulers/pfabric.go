package schedulers

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/flowmap"
	"github.com/weir-switch/weir/internal/tournament"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "pfabric",
		Help: "Serves the most urgent flow and drops the least urgent packet, on a tiny buffer.",
		Rule: "Each packet has a number, and smaller is more urgent. The link finds the most urgent packet, the earliest of equals, " +
			"and sends the earliest packet of its flow. Over the limit the least urgent packet goes, the latest of equals, until the rest fit. " +
			"`dscp` is the codepoint's number. `sent` is the bytes that the flow has brought to this port before, up to 4 GiB, " +
			"so short flows win with unmodified hosts. About 30,000 flows' counts are kept. A new `priority` ranks the waiting packets afresh.",
		Source:     "Alizadeh et al., \"pFabric\" (SIGCOMM 2013), by the rules of its ns-2 model.",
		Departures: "tc has no such qdisc.",
		Params: []queues.Param{
			queues.Limit("24p"),
			{Name: "priority", Unit: queues.Choice, Choices: []string{"sent", "dscp"}, Default: "sent", Help: "where a packet's number comes from"},
			{Name: "forget", Unit: queues.Time, Default: "10s", Min: "1us", Max: "1000000s", Help: "with sent, a flow that was silent this long starts from 0"},
		},
		New: newPFabric,
	})
}

type pFabric struct {
	env   *queues.Env
	limit ecn.Threshold
	sent  *sentBytes // nil for priority dscp
	pFabricStore
}

// pFabricStore holds each packet in a seat, whose number is in its Scratch.
type pFabricStore struct {
	seats       []seat
	vacant      []int32
	most, least tournament.Tree // urgent, by seat
	slots       flowmap.Map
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
	f := &pFabric{env: env, limit: s.Threshold("limit")}
	n := env.Capacity(f.limit)
	f.pFabricStore = pFabricStore{
		seats: make([]seat, n), most: tournament.New(n), least: tournament.New(n),
		slots: flowmap.New(n), flows: make([]packet.List, n),
	}
	for i := range int32(n) {
		f.vacant = append(f.vacant, int32(n)-1-i)
	}
	if s.Text("priority") == "sent" {
		f.sent = &sentBytes{forget: s.Duration("forget")}
	}
	return f
}

func (f *pFabric) Enqueue(p *packet.Packet, now time.Duration) {
	priority := uint32(p.TrafficClass() >> 2)
	if f.sent != nil {
		priority = f.sent.add(p, now)
	}
	if f.arrivals == math.MaxUint32-1 {
		f.renumber()
	}
	f.arrivals++
	f.seat(p, priority, f.arrivals)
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
	if flow.Remove(p); flow.Len() == 0 {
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
	if (next.sent == nil) != (f.sent == nil) {
		return false // every packet needs a new number
	}
	if f.sent != nil {
		f.sent.forget = next.sent.forget
	}
	f.limit = next.limit
	if f.trim(); len(next.seats) != len(f.seats) {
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
	if f.packets() > 0 {
		add("most_urgent", float64(f.seats[f.most.Winner()].priority))
		add("least_urgent", float64(f.seats[f.least.Winner()].priority))
	}
}

// sentBytes counts each flow's bytes. A flow that finds its set full takes the
// place of the one that has been silent longest.
type sentBytes struct {
	forget time.Duration
	sets   [1 << 14][4]sentEntry
}

type sentEntry struct {
	tag, bytes uint32 // the set's number tells 14 more bits of the flow
	seen       time.Duration
}

// add counts p, and returns what its flow had sent before.
func (t *sentBytes) add(p *packet.Packet, now time.Duration) uint32 {
	set, tag := &t.sets[p.Flow()%packet.Flow(len(t.sets))], uint32(p.Flow()>>32)
	e := &set[0]
	for i := range set {
		if set[i].tag == tag {
			e = &set[i]
			break
		}
		if set[i].bytes == 0 || e.bytes != 0 && set[i].seen < e.seen {
			e = &set[i]
		}
	}
	before := e.bytes
	if e.tag != tag || now-e.seen >= t.forget {
		before = 0
	}
	*e = sentEntry{tag, uint32(min(uint64(before)+uint64(p.Len()), math.MaxUint32)), now}
	return before
}
