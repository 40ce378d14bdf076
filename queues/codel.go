package queues

import (
	"time"

	"github.com/weir-switch/weir/internal/fast/codel"
	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "codel",
		Help: "Keeps the standing delay near a target, and lets bursts through.",
		Rule: "Once the sojourn time has stayed at or above `target` for a whole `interval`, CoDel drops at the " +
			"head, at gaps of `interval`/√count, until the sojourn time falls below `target`. " +
			"It drops nothing while at most one full frame remains.",
		Source: "RFC 8289, section 5, with Linux's `ecn` and `ce_threshold`.",
		Departures: "The square root is exact, so drops start a little later: the second gap is 70.7 ms, and " +
			"Linux's estimate makes it 50 ms. Times are in nanoseconds, so microsecond targets work. " +
			"A timer expires at its deadline, not after it." +
			measuredAgainstLinux +
			"\n| `codel`, load 0.9 | mean wait | 15.7 ms | 15.9 ms |",
		Params: []Param{
			Limit("1000p"),
			{
				Name: "target", Unit: Time, Default: "5ms", Min: "100ns", Max: "60s", Onset: true,
				Help: "the acceptable standing delay",
			},
			{Name: "interval", Unit: Time, Default: "100ms", Min: "1us", Max: "600s", Help: "about the longest RTT"},
			{Name: "ecn", Unit: Flag, Help: "mark ECT packets instead of dropping them"},
			{
				Name: "ce_threshold", Unit: Time, Min: "0", Max: "60s",
				Help: "also mark ECT packets above this sojourn time",
			},
		},
		New: newCoDel,
	})
}

// codelQueue is a FIFO under the control law of package codel.
type codelQueue struct {
	fifo
	law   codel.Law
	state codel.State
}

func newCoDel(env *Env, s Settings) Discipline {
	return &codelQueue{
		fifo: fifo{env: env, limit: s.Threshold("limit")},
		law:  codel.Law{Config: codel.ConfigOf(s, s.Link().FullFrame), Signals: env},
	}
}

func (c *codelQueue) Dequeue(now time.Duration) *packet.Packet {
	return c.law.Dequeue(&c.state, &c.waiting, 0, now)
}

func (c *codelQueue) Retune(fresh Discipline, _ time.Duration) bool {
	next := fresh.(*codelQueue)
	c.law.Config = next.law.Config
	c.retune(&next.fifo)
	return true
}

func (c *codelQueue) Report(now time.Duration, add func(string, float64)) {
	c.state.Report(now, add)
	add("drop_overlimit", float64(c.overflows))
	c.law.Report(add)
}
