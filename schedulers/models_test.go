package schedulers_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// model is a discipline written from its published rules, with slices and scans.
type model interface {
	enqueue(p qt.Packet)
	dequeue(now time.Duration) *qt.Packet
	dropped() []int
}

type drops []int

func (d *drops) drop(p qt.Packet) { *d = append(*d, p.ID) }

func (d *drops) dropped() []int { return *d }

func removeAt[T any](list *[]T, i int) T {
	item := (*list)[i]
	*list = slices.Delete(*list, i, i+1)
	return item
}

func bytesOf(packets ...qt.Packet) (bytes int) {
	for _, p := range packets {
		bytes += p.Length
	}
	return bytes
}

// firstLargest is the index of the first of the largest items.
func firstLargest[T any](items []T, size func(T) int) (best int) {
	for i := range items {
		if size(items[i]) > size(items[best]) {
			best = i
		}
	}
	return best
}

type fqCoDelModel struct {
	drops
	limit, quantum, batch int
	target, interval      time.Duration
	ecn                   bool
	salt                  uint64
	buckets               [][]qt.Packet
	states                []codelState
	fresh, old            []int
}

type codelState struct {
	deficit, count, lastCount int
	above, dropping           bool
	firstAbove, dropNext      time.Duration
}

func (m *fqCoDelModel) enqueue(p qt.Packet) {
	i := p.Hash.Bucket(m.salt, len(m.buckets))
	m.buckets[i] = append(m.buckets[i], p)
	if !slices.Contains(m.fresh, i) && !slices.Contains(m.old, i) {
		m.fresh = append(m.fresh, i)
		m.states[i].deficit = m.quantum
	}
	if len(slices.Concat(m.buckets...)) > m.limit {
		fat := &m.buckets[firstLargest(m.buckets, func(b []qt.Packet) int { return bytesOf(b...) })]
		half := bytesOf(*fat...) / 2
		for n, gone := 0, 0; n < m.batch && gone < half; n++ {
			gone += (*fat)[0].Length
			m.drop(removeAt(fat, 0))
		}
	}
}

func (m *fqCoDelModel) dequeue(now time.Duration) *qt.Packet {
	for len(m.fresh)+len(m.old) > 0 {
		list := &m.old
		if len(m.fresh) > 0 {
			list = &m.fresh
		}
		i := (*list)[0]
		if m.states[i].deficit <= 0 {
			m.states[i].deficit += m.quantum
			removeAt(list, 0)
			m.old = append(m.old, i)
			continue
		}
		p := m.codel(i, now)
		if p != nil {
			m.states[i].deficit -= p.Length
			return p
		}
		removeAt(list, 0)
		if list == &m.fresh {
			m.old = append(m.old, i)
		}
	}
	return nil
}

func (m *fqCoDelModel) pop(i int, now time.Duration) (_ *qt.Packet, droppable bool) {
	s := &m.states[i]
	if len(m.buckets[i]) == 0 {
		s.above = false
		return nil, false
	}
	p := removeAt(&m.buckets[i], 0)
	if now-p.Arrival < m.target || bytesOf(slices.Concat(m.buckets...)...) <= 1514 {
		s.above = false
	} else if !s.above {
		s.above, s.firstAbove = true, now+m.interval
	}
	return &p, s.above && now >= s.firstAbove
}

func (m *fqCoDelModel) codel(i int, now time.Duration) *qt.Packet {
	s := &m.states[i]
	gap := func() time.Duration {
		return time.Duration(math.Round(float64(m.interval) / math.Sqrt(float64(s.count))))
	}
	p, droppable := m.pop(i, now)
	if !droppable {
		s.dropping = false
		return p
	}
	if !s.dropping {
		p.Marked = m.ecn && p.Class&3 != 0
		if !p.Marked {
			m.drop(*p)
			p, _ = m.pop(i, now)
		}
		delta := s.count - s.lastCount
		s.count = 1
		if delta > 1 && now-s.dropNext < 16*m.interval {
			s.count = delta
		}
		s.dropping = true
		s.lastCount = s.count
		s.dropNext = now + gap()
		return p
	}
	for now >= s.dropNext {
		s.count++
		p.Marked = m.ecn && p.Class&3 != 0
		if p.Marked {
			s.dropNext += gap()
			return p
		}
		m.drop(*p)
		p, droppable = m.pop(i, now)
		if !droppable {
			s.dropping = false
			return p
		}
		s.dropNext += gap()
	}
	return p
}

type sfqModel struct {
	drops
	limit, quantum, depth, flows int
	headdrop                     bool
	perturb, nextPerturb         time.Duration
	random                       *rand.Rand
	salt                         uint64
	buckets                      [][]qt.Packet
	allot                        []int
	round                        []int
}

func (m *sfqModel) tick(now time.Duration) {
	if m.nextPerturb == 0 {
		m.nextPerturb = now + m.perturb
	}
	if m.perturb == 0 || now < m.nextPerturb {
		return
	}
	for m.nextPerturb <= now {
		m.nextPerturb += m.perturb
	}
	var all []qt.Packet
	for _, i := range m.round {
		all = append(all, m.buckets[i]...)
		m.buckets[i] = nil
	}
	m.round = nil
	m.salt = m.random.Uint64()
	for _, p := range all {
		m.add(p)
	}
}

func (m *sfqModel) enqueue(p qt.Packet) {
	m.tick(p.Arrival)
	m.add(p)
}

func (m *sfqModel) add(p qt.Packet) {
	i := p.Hash.Bucket(m.salt, len(m.buckets))
	switch {
	case len(m.buckets[i]) == 0 && len(m.round) == m.flows, len(m.buckets[i]) == m.depth && !m.headdrop:
		m.drop(p)
		return
	case len(m.buckets[i]) == m.depth:
		m.drop(removeAt(&m.buckets[i], 0))
	case len(m.buckets[i]) == 0:
		m.round = append(m.round, i)
		m.allot[i] = m.quantum
	}
	m.buckets[i] = append(m.buckets[i], p)
	if len(slices.Concat(m.buckets...)) > m.limit {
		longest := firstLargest(m.buckets, func(b []qt.Packet) int { return len(b) })
		at := 0
		if !m.headdrop {
			at = len(m.buckets[longest]) - 1
		}
		m.drop(m.take(longest, at))
	}
}

func (m *sfqModel) take(i, at int) qt.Packet {
	if len(m.buckets[i]) == 1 {
		removeAt(&m.round, slices.Index(m.round, i))
	}
	return removeAt(&m.buckets[i], at)
}

func (m *sfqModel) dequeue(now time.Duration) *qt.Packet {
	m.tick(now)
	for len(m.round) > 0 {
		i := m.round[0]
		if m.allot[i] > 0 {
			m.allot[i] -= m.buckets[i][0].Length
			return new(m.take(i, 0))
		}
		m.allot[i] += m.quantum
		m.round = append(m.round[1:], i)
	}
	return nil
}

type pFabricModel struct {
	drops
	limitBytes int
	sent       map[int]int // nil for priority dscp
	priority   map[int]int
	queue      []qt.Packet
}

func (m *pFabricModel) enqueue(p qt.Packet) {
	m.priority[p.ID] = int(p.Class >> 2)
	if m.sent != nil {
		m.priority[p.ID] = m.sent[p.Flow]
		m.sent[p.Flow] += p.Length
	}
	m.queue = append(m.queue, p)
	for bytesOf(m.queue...) > m.limitBytes {
		worst := 0
		for i, q := range m.queue {
			if m.priority[q.ID] >= m.priority[m.queue[worst].ID] {
				worst = i
			}
		}
		m.drop(removeAt(&m.queue, worst))
	}
}

func (m *pFabricModel) dequeue(time.Duration) *qt.Packet {
	if len(m.queue) == 0 {
		return nil
	}
	best := m.queue[firstLargest(m.queue, func(p qt.Packet) int { return -m.priority[p.ID] })]
	return new(removeAt(&m.queue, slices.IndexFunc(m.queue, func(p qt.Packet) bool { return p.Flow == best.Flow })))
}

// chokeModel must make the same draws to agree, so it numbers the waiting
// packets as the real one does: the last takes the number of one that leaves.
type chokeModel struct {
	drops
	limit                         int
	low, high, weight, chance     float64
	ecn                           bool
	random                        *rand.Rand
	queue, numbered               []qt.Packet
	average, threshold, idleSince float64
	count                         int
	idle                          bool
}

func (m *chokeModel) enqueue(p qt.Packet) {
	if m.idle {
		m.average *= math.Pow(1-m.weight, (float64(p.Arrival)-m.idleSince)/float64(ms))
		m.idle = false
	} else {
		m.average += m.weight * (float64(len(m.queue)) - m.average)
	}
	if m.average > m.low && len(m.queue) > 0 {
		drawn := m.numbered[m.random.IntN(len(m.queue))]
		if drawn.Flow == p.Flow {
			m.drop(m.remove(drawn.ID))
			m.drop(p)
			return
		}
	}
	signal := m.average > m.high
	m.count++
	switch {
	case signal || m.average <= m.low:
		m.count = -1
	case m.count == 0:
		m.threshold = m.random.Float64()
	case float64(m.count)*(m.chance*(m.average-m.low)/(m.high-m.low)) >= m.threshold:
		signal = true
		m.count = 0
		m.threshold = m.random.Float64()
	}
	p.Marked = signal && m.ecn && p.Class&3 != 0
	if signal && !p.Marked || len(m.queue) == m.limit {
		m.drop(p)
		return
	}
	m.queue = append(m.queue, p)
	m.numbered = append(m.numbered, p)
}

func (m *chokeModel) remove(id int) qt.Packet {
	is := func(p qt.Packet) bool { return p.ID == id }
	last := len(m.numbered) - 1
	m.numbered[slices.IndexFunc(m.numbered, is)] = m.numbered[last]
	m.numbered = m.numbered[:last]
	return removeAt(&m.queue, slices.IndexFunc(m.queue, is))
}

func (m *chokeModel) dequeue(now time.Duration) *qt.Packet {
	if len(m.queue) > 0 {
		return new(m.remove(m.queue[0].ID))
	}
	if !m.idle {
		m.idle = true
		m.idleSince = float64(now)
	}
	return nil
}
