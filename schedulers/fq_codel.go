package schedulers

import (
	"time"

	"github.com/weir-switch/weir/internal/fast/codel"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func init() {
	queues.Register(queues.Kind{
		Name: "fq_codel",
		Help: "A CoDel queue for each flow, in round robin, with sparse flows first.",
		Rule: "Flows are hashed into queues. A queue that becomes active sends one `quantum` ahead of the others, " +
			"and then joins their round. Over the limit, the queue with the most bytes loses half of them from its " +
			"head, up to `drop_batch` packets. When the shared buffer is full, it loses only what is needed. " +
			"Changing `flows` resets the queues' state.",
		Source: "RFC 8290, with `codel`'s control law.",
		Departures: "As in the RFC, an emptied new queue always passes through the old list, and overflow drops " +
			"do not raise CoDel's count. Memory is counted in frame bytes, and the hash differs. " +
			"As in `codel`, signals start a little later." +
			"\n\n| [measured](../how-to/from-tc.md#measured-against-linux) | measure | Linux | weir |" +
			"\n|---|---|---|---|" +
			"\n| `fq_codel noecn`, bursts | drops | 16.7% | 16.3% |" +
			"\n| `fq_codel noecn`, bursts | mean wait | 46.8 ms | 48.4 ms |" +
			"\n| `fq_codel`, load 0.9 | marks | 3.23% | 3.07% |" +
			"\n| `fq_codel`, load 1.2 | marks | 27.94% | 27.88% |" +
			"\n| `fq_codel limit 30`, load 1.2 | marks | 20.1% | 19.6% |",
		Params: []queues.Param{
			queues.Limit("10240p"),
			{
				Name: "flows", Unit: queues.Count, Default: "1024", Min: "1", Max: "65536",
				Help: "the number of queues",
			},
			quantumParam("256B"),
			{
				Name: "target", Unit: queues.Time, Default: "5ms", Min: "100ns", Max: "60s", Onset: true,
				Help: "the acceptable standing delay",
			},
			{
				Name: "interval", Unit: queues.Time, Default: "100ms", Min: "1us", Max: "600s",
				Help: "about the longest RTT",
			},
			{
				Name: "memory_limit", Unit: queues.Size, Default: "32MiB", Min: "1B", Max: "2GiB", Limits: true,
				Help: "the maximum backlog in bytes",
			},
			{Name: "ecn", Unit: queues.Flag, Default: "on", Help: "mark ECT packets instead of dropping them"},
			{
				Name: "drop_batch", Unit: queues.Count, Default: "64", Min: "1", Max: "1048576",
				Help: "the most drops per overflow",
			},
			{
				Name: "ce_threshold", Unit: queues.Time, Min: "0", Max: "60s",
				Help: "also mark ECT packets above this sojourn time",
			},
			{
				Name: "ce_threshold_selector", Unit: queues.Word,
				Help: "apply ce_threshold only to the traffic class VALUE/MASK, such as 0x1/0x1",
			},
		},
		Derive: func(s queues.Settings) error {
			_, _, err := ceSelector(s)
			return err
		},
		New: newFQCoDel,
	})
}

// ceSelector parses ce_threshold_selector. Without one, the mask of 0 selects every packet.
func ceSelector(s queues.Settings) (value, mask uint8, err error) {
	const name = "ce_threshold_selector"
	if !s.Has(name) {
		return 0, 0, nil
	}
	v, m, ok := parseCountPair(s.Text(name), "/")
	if !ok || max(v, m) > 0xff {
		return 0, 0, paramErrorf(name, "%.40q is not VALUE/MASK (allowed: 0 to 0xff each)", s.Text(name))
	}
	return uint8(v), uint8(m), nil
}

// fqCoDel is the scheduler of RFC 8290, section 4. Each of its queues runs the control law of package codel.
type fqCoDel struct {
	fair
	memoryLimit, dropBatch int
	salt                   uint64 // of the hash
	law                    codel.Law
	states                 []codel.State // one for each queue
	newFlows, oldFlows     round

	overLimits, overMemory, newFlowCount uint64
}

func newFQCoDel(env *queues.Env, s queues.Settings) queues.Discipline {
	f := &fqCoDel{
		fair:        newFair(env, s, s.Int("flows")),
		memoryLimit: s.Int("memory_limit"),
		dropBatch:   s.Int("drop_batch"),
		salt:        env.Rand.Uint64(),
		law:         codel.Law{Config: codel.ConfigOf(s, s.Link().FullFrame), Signals: env},
		states:      make([]codel.State, s.Int("flows")),
	}
	f.law.CEValue, f.law.CEMask, _ = ceSelector(s) // Derive checked it
	return f
}

func (f *fqCoDel) Enqueue(p *packet.Packet, _ time.Duration) {
	f.add(p)
	if f.overEitherLimit() {
		f.dropOverLimit(f.dropBatch)
	}
}

func (f *fqCoDel) Adopt(p *packet.Packet, _ time.Duration) {
	f.add(p)
	f.dropOverLimit(1)
}

func (f *fqCoDel) add(p *packet.Packet) {
	q := &f.queues[p.Flow().Bucket(f.salt, len(f.queues))]
	f.push(q, p)
	if q.next == nil {
		q.deficit = f.quantum
		f.newFlows.join(q)
		f.newFlowCount++
	}
}

func (f *fqCoDel) overEitherLimit() bool { return f.overLimit() || f.bytes > f.memoryLimit }

// dropOverLimit drops from the head of the longest queue until both limits hold.
// Each step takes half of that queue's bytes, but at most batch packets.
func (f *fqCoDel) dropOverLimit(batch int) {
	for f.overEitherLimit() {
		q := f.longest()
		overMemory := f.bytes > f.memoryLimit
		keep := q.packets.Bytes() - q.packets.Bytes()/2
		for n := 0; n < batch && q.packets.Bytes() > keep; n++ {
			f.env.Drop(f.take(q, q.packets.Front()), packet.DropLimit)
			f.overLimits++
			if overMemory {
				f.overMemory++
			}
		}
	}
}

func (f *fqCoDel) Dequeue(now time.Duration) *packet.Packet {
	for {
		list := &f.newFlows
		if list.length == 0 {
			list = &f.oldFlows
		}
		q := list.first
		if q == nil {
			return nil
		}
		if q.deficit <= 0 {
			q.deficit += f.quantum
			list.leave(q)
			f.oldFlows.join(q)
			continue
		}
		if q.packets.Len() == 0 {
			f.states[q.index].FoundEmpty()
		} else {
			p := f.dequeueFrom(q, now)
			if p != nil {
				q.deficit -= p.Len()
				return p
			}
		}
		// The queue is empty. A new queue must pass through the old list, or a paced
		// flow could stay new for ever and starve the others.
		list.leave(q)
		if list == &f.newFlows {
			f.oldFlows.join(q)
		}
	}
}

// dequeueFrom runs CoDel on q, and accounts for the packets that it sent or dropped.
func (f *fqCoDel) dequeueFrom(q *flowQueue, now time.Duration) *packet.Packet {
	packets := q.packets.Len()
	bytes := q.packets.Bytes()
	p := f.law.Dequeue(&f.states[q.index], &q.packets, f.bytes-bytes, now)
	f.resized(q, q.packets.Len()-packets, q.packets.Bytes()-bytes)
	return p
}

func (f *fqCoDel) Evict() *packet.Packet {
	if f.packets == 0 {
		return nil
	}
	q := f.longest()
	return f.take(q, q.packets.Front())
}

func (f *fqCoDel) Retune(fresh queues.Discipline, _ time.Duration) bool {
	next := fresh.(*fqCoDel)
	if len(next.queues) != len(f.queues) {
		return false
	}
	f.limit = next.limit
	f.quantum = next.quantum
	f.memoryLimit = next.memoryLimit
	f.dropBatch = next.dropBatch
	f.law.Config = next.law.Config
	f.dropOverLimit(1)
	return true
}

func (f *fqCoDel) Report(_ time.Duration, add func(string, float64)) {
	f.law.Report(add)
	add("drop_overlimit", float64(f.overLimits))
	add("drop_overmemory", float64(f.overMemory))
	add("memory_used_bytes", float64(f.bytes))
	add("new_flow_count", float64(f.newFlowCount))
	add("new_flows_len", float64(f.newFlows.length))
	add("old_flows_len", float64(f.oldFlows.length))
}

func (f *fqCoDel) ReportFlow(flow packet.Flow, now time.Duration, add func(string, float64)) {
	bucket := flow.Bucket(f.salt, len(f.queues))
	add("bucket", float64(bucket))
	add("deficit_bytes", float64(f.queues[bucket].deficit))
	f.states[bucket].Report(now, add)
}
