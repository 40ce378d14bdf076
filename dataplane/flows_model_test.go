package dataplane

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

// flowList is a model of one set of a flowTable, in which an entry's statistics stay in their place.
type flowList struct {
	entries []flowCopy
	turn    int
}

func (l *flowList) index(flow packet.Flow) int {
	return slices.IndexFunc(l.entries, func(e flowCopy) bool { return e.flow == flow })
}

// makeRoom returns the index of the entry that a new flow gets, or -1.
func (l *flowList) makeRoom(now time.Duration) int {
	if len(l.entries) < 8 {
		l.entries = append(l.entries, flowCopy{})
		return len(l.entries) - 1
	}
	l.turn++
	first := l.turn % 8
	second := (first + 1 + l.turn/8%7) % 8
	a, b := &l.entries[first], &l.entries[second]
	switch {
	case a.forgotten(now):
		return first
	case b.forgotten(now):
		return second
	case a.backlogPackets > 0 || b.backlogPackets > 0:
		return -1
	case b.bytes < a.bytes:
		return second
	default:
		return first
	}
}

// enter counts p, and reports whether its flow has an entry.
func (l *flowList) enter(p *packet.Packet, now time.Duration) bool {
	i := l.index(p.Flow())
	if i < 0 {
		i = l.makeRoom(now)
		if i < 0 {
			return false
		}
		l.entries[i] = flowCopy{flowAccount: flowAccount{flow: p.Flow()}}
		p.Describe(&l.entries[i].name)
	}
	e := &l.entries[i]
	e.packets++
	e.bytes += uint64(p.Len())
	e.backlogPackets++
	e.backlogBytes += p.Len()
	e.seen = now
	return true
}

func (l *flowList) leave(p *packet.Packet) {
	e := &l.entries[l.index(p.Flow())]
	e.backlogPackets--
	e.backlogBytes -= p.Len()
}

func (l *flowList) listed(now time.Duration) (listed []flowCopy) {
	for _, e := range l.entries {
		if !e.forgotten(now) {
			e.idle = now - e.seen
			listed = append(listed, e)
		}
	}
	return listed
}

// framesOfSetZero returns frames of about 30 flows that compete for one set.
func framesOfSetZero(pool *packet.Pool) (found [][]byte) {
	p := pool.Get()
	defer pool.Put(p)
	for port := range uint16(60_000) {
		frame := frames.Spec{Port: port}.Bytes()
		if frames.Load(p, frame).Flow()%flowSets == 0 {
			found = append(found, frame)
		}
	}
	return found
}

func TestAFlowTableAgreesWithAList(t *testing.T) {
	pool := frames.NewPool(t, 8)
	rivals := framesOfSetZero(pool)
	random := rand.New(rand.NewPCG(1, 2))
	table := newFlowTable()
	var model flowList
	var waiting packet.List
	var now time.Duration
	for step := range 20_000 {
		now += time.Duration(random.IntN(20)) * time.Second
		p := frames.Load(pool.Get(), rivals[random.IntN(1+random.IntN(len(rivals)))])
		table.enter(p, now)
		if model.enter(p, now) {
			waiting.PushBack(p)
		} else {
			table.leave(p)
			pool.Put(p)
		}
		for waiting.Len() > random.IntN(6) {
			p = waiting.PopFront()
			table.leave(p)
			model.leave(p)
			pool.Put(p)
		}
		got := table.appendCopies(nil, 0, flowWays, now)
		if !reflect.DeepEqual(got, model.listed(now)) {
			t.Fatalf("step %d: the table lists\n%+v, and the model\n%+v", step, got, model.listed(now))
		}
	}
}
