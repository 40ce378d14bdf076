package queues

import (
	"fmt"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "choke",
		Help: "RED that also penalises unresponsive flows, without per-flow state.",
		Rule: "While RED's average is above `min`, each arrival is compared with a random waiting packet. " +
			"If they belong to the same flow, both are dropped, even with `ecn`. Otherwise RED decides.",
		Source: `Pan, Prabhakar and Psounis, "CHOKe" (INFOCOM 2000), with tc's defaults.`,
		Departures: "The draw is uniform, whereas Linux takes the head after three misses. " +
			"`limit` and `bandwidth` have defaults, and all of `red`'s flags work. " +
			"Linux rounds to whole packets within each update, which leaves its average about half a packet high. " +
			"weir therefore drops a little less at low thresholds, such as the `min 5 max 15` measured here." +
			measuredAgainstLinux +
			"\n| `choke`, load 0.9 | drops | 5.2% | 4.7% |" +
			"\n| `choke`, load 0.9 | mean wait | 8.8 ms | 9.1 ms |" +
			"\n| `choke`, load 1.2 | mean wait | 13.2 ms | 14.1 ms |" +
			"\n| `choke`, load 1.2 | sparse wait | 14.4 ms | 15.6 ms |" +
			"\n| `choke ecn`, load 0.9 | drops | 5.3% | 4.8% |" +
			"\n| `choke ecn`, load 0.9 | mean wait | 8.9 ms | 9.1 ms |" +
			"\n| `choke ecn`, load 1.2 | mean wait | 13.2 ms | 14.3 ms |" +
			"\n| `choke ecn`, load 1.2 | sparse wait | 14.9 ms | 15.7 ms |",
		Params: redParams(Packets, "limit / 4, else 3 × min"),
		Derive: deriveCHOKe,
		New:    newCHOKe,
	})
}

func deriveCHOKe(s Settings) error {
	// Unlike in red, max follows from limit even if min is given.
	if s.Has("limit") {
		limit := s.depth("limit")
		quarter := notation.Depth{N: max(limit.N/4, 1), In: limit.In}
		if err := s.Default("max", quarter.String()); err != nil {
			return err
		}
	}
	if err := deriveRED(s); err != nil {
		return err
	}
	if s.Threshold("min").Level() == s.Threshold("max").Level() {
		return &ParamError{"min", fmt.Errorf("must be under max, %s", s.depth("max"))}
	}
	avpkt := s.Int("avpkt")
	if s.Threshold("max").Fit(avpkt) > s.Threshold("limit").Fit(avpkt) {
		return &ParamError{"max", fmt.Errorf("is above limit (allowed: up to %s)", s.depth("limit"))}
	}
	return nil
}

// choke is a FIFO under RED's law, with CHOKe's comparison in front of it.
type choke struct {
	env     *Env
	limit   ecn.Threshold
	law     redLaw
	waiting packet.List
	// candidates also holds the waiting packets, in any order, so that one can be
	// drawn and removed in constant time. A packet's Scratch is its index here.
	candidates []*packet.Packet

	matched, overflows uint64
}

func newCHOKe(env *Env, s Settings) Discipline {
	c := &choke{env: env, limit: s.Threshold("limit"), law: newREDLaw(env, s)}
	c.law.strict = true
	c.candidates = make([]*packet.Packet, 0, env.Capacity(c.limit))
	return c
}

func (c *choke) Enqueue(p *packet.Packet, now time.Duration) {
	c.law.updateAverage(&c.waiting, now)
	if !c.law.belowMin() && len(c.candidates) > 0 {
		drawn := c.candidates[c.env.Rand.IntN(len(c.candidates))]
		if drawn.Flow() == p.Flow() {
			c.matched++
			c.env.Drop(c.remove(drawn), packet.DropAQM)
			c.env.Drop(p, packet.DropAQM)
			return
		}
	}
	if c.law.survives(p) {
		c.Adopt(p, now)
	}
}

// Adopt queues p unless the queue is full.
func (c *choke) Adopt(p *packet.Packet, _ time.Duration) {
	if c.limit.Exceeded(c.waiting.Len()+1, c.waiting.Bytes()+p.Len()) {
		c.overflow(p)
		return
	}
	p.Scratch = int32(len(c.candidates))
	c.candidates = append(c.candidates, p)
	c.waiting.PushBack(p)
}

func (c *choke) overflow(p *packet.Packet) {
	c.overflows++
	c.env.Drop(p, packet.DropLimit)
}

func (c *choke) Dequeue(now time.Duration) *packet.Packet {
	if c.waiting.Len() == 0 {
		c.law.startIdle(now)
	}
	return c.remove(c.waiting.Front())
}

func (c *choke) Evict() *packet.Packet { return c.remove(c.waiting.Back()) }

// remove takes p out of the queue and returns it. A nil p is returned as it is.
func (c *choke) remove(p *packet.Packet) *packet.Packet {
	if p == nil {
		return nil
	}
	// The last candidate fills the gap.
	last := c.candidates[len(c.candidates)-1]
	last.Scratch = p.Scratch
	c.candidates[p.Scratch] = last
	c.candidates = c.candidates[:len(c.candidates)-1]
	c.waiting.Remove(p)
	return p
}

func (c *choke) Retune(fresh Discipline, now time.Duration) bool {
	next := fresh.(*choke)
	c.law.retune(&next.law, &c.waiting, now)
	c.limit = next.limit
	for c.limit.Exceeded(c.waiting.Len(), c.waiting.Bytes()) {
		c.overflow(c.Evict())
	}
	// Move to the slice that was allocated for the new limit.
	c.candidates = append(next.candidates, c.candidates...)
	return true
}

func (c *choke) Report(now time.Duration, add func(string, float64)) {
	c.law.report(now, add)
	add("pdrop", float64(c.overflows))
	add("matched", float64(c.matched))
}
