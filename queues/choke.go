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
		Help: "RED that also holds back unresponsive flows, without keeping state for any.",
		Rule: "While RED's average is above `min`, each arrival is compared with a waiting packet drawn at random. If they are " +
			"of one flow, both are dropped, even with `ecn`. Otherwise RED decides. Bare numbers are packets, and the defaults are `red`'s, except that a given `limit` comes before `min` in setting `max`.",
		Source: "Pan, Prabhakar and Psounis, \"CHOKe\" (INFOCOM 2000), with tc's defaults.",
		Departures: "The draw is uniform over the waiting packets, where Linux falls back on the head after three misses. " +
			"`limit` and `bandwidth` have defaults, and all of `red`'s flags work. " +
			"Linux rounds the average down to whole packets within each update, which leaves it about half a packet too high. " +
			"weir keeps the fraction, so it drops a little less at low thresholds, such as the `min 5 max 15` measured here." +
			"\n\n| [measured](../how-to/from-tc.md#measured-against-linux) | measure | Linux | weir |\n|---|---|---|---|" +
			"\n| `choke`, load 0.9 | drops | 5.2% | 4.7% |" +
			"\n| `choke`, load 0.9 | mean wait | 8.8 ms | 9.1 ms |" +
			"\n| `choke`, load 1.2 | mean wait | 13.2 ms | 14.1 ms |" +
			"\n| `choke`, load 1.2 | sparse wait | 14.4 ms | 15.6 ms |" +
			"\n| `choke ecn`, load 0.9 | drops | 5.3% | 4.8% |" +
			"\n| `choke ecn`, load 0.9 | mean wait | 8.9 ms | 9.1 ms |" +
			"\n| `choke ecn`, load 1.2 | mean wait | 13.2 ms | 14.3 ms |" +
			"\n| `choke ecn`, load 1.2 | sparse wait | 14.9 ms | 15.7 ms |",
		Params: redParams(Packets),
		Derive: deriveCHOKe,
		New: func(env *Env, s Settings) Discipline {
			c := &choke{env: env, limit: s.Threshold("limit"), law: newREDLaw(env, s)}
			c.law.openEnds, c.lottery = true, make([]*packet.Packet, 0, env.Capacity(c.limit))
			return c
		},
	})
}

func deriveCHOKe(s Settings) error {
	if limit := get[notation.Depth](s, "limit"); s.Has("limit") && !s.Has("max") { // whatever min is, unlike red
		if err := s.Default("max", notation.Depth{N: max(limit.N/4, 1), In: limit.In}.String()); err != nil {
			return err
		}
	}
	if err := deriveRED(s); err != nil {
		return err
	}
	switch low, high, limit := s.Threshold("min"), s.Threshold("max"), s.Threshold("limit"); {
	case low.Level() == high.Level():
		return &ParamError{"min", fmt.Errorf("must be under max, %s", get[notation.Depth](s, "max"))}
	case high.Fit(s.Int("avpkt")) > limit.Fit(s.Int("avpkt")):
		return &ParamError{"max", fmt.Errorf("is above limit (allowed: up to %s)", get[notation.Depth](s, "limit"))}
	}
	return nil
}

type choke struct {
	env     *Env
	limit   ecn.Threshold
	law     redLaw
	waiting packet.List
	// lottery has the waiting packets in any order, each at its Scratch, so that
	// one can be drawn and removed in constant time.
	lottery            []*packet.Packet
	matched, overflows uint64
}

func (c *choke) Enqueue(p *packet.Packet, now time.Duration) {
	c.law.arrive(&c.waiting, now)
	if !c.law.belowMin() && len(c.lottery) > 0 {
		drawn := c.lottery[c.env.Rand.IntN(len(c.lottery))]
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

func (c *choke) Adopt(p *packet.Packet, _ time.Duration) {
	if c.limit.Exceeded(c.waiting.Len()+1, c.waiting.Bytes()+p.Len()) {
		c.overflows++
		c.env.Drop(p, packet.DropLimit)
		return
	}
	p.Scratch = int32(len(c.lottery))
	c.lottery = append(c.lottery, p)
	c.waiting.PushBack(p)
}

func (c *choke) Dequeue(now time.Duration) *packet.Packet {
	if c.waiting.Len() == 0 {
		c.law.rest(now)
	}
	return c.remove(c.waiting.Front())
}

func (c *choke) Evict() *packet.Packet { return c.remove(c.waiting.Back()) }

func (c *choke) remove(p *packet.Packet) *packet.Packet {
	if p != nil {
		last := c.lottery[len(c.lottery)-1]
		c.lottery[p.Scratch], last.Scratch = last, p.Scratch
		c.lottery = c.lottery[:len(c.lottery)-1]
		c.waiting.Remove(p)
	}
	return p
}

func (c *choke) Retune(fresh Discipline, now time.Duration) bool {
	next := fresh.(*choke)
	c.law.retune(&next.law, &c.waiting, now)
	for c.limit = next.limit; c.limit.Exceeded(c.waiting.Len(), c.waiting.Bytes()); {
		c.overflows++
		c.env.Drop(c.Evict(), packet.DropLimit)
	}
	c.lottery = append(next.lottery, c.lottery...) // into the table of the new size
	return true
}

func (c *choke) Report(now time.Duration, add func(string, float64)) {
	c.law.report(now, add)
	add("pdrop", float64(c.overflows))
	add("matched", float64(c.matched))
}
