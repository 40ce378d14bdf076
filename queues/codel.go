package queues

import (
	"time"

	"github.com/weir-switch/weir/internal/fast/codel"
	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "codel",
		Help: "Holds the standing delay near a target, and lets short bursts through.",
		Rule: "Once packets have waited `target` or longer for a whole `interval`, one is dropped at the head, and more follow " +
			"at gaps of `interval`/√count until the delay is under `target` again. Nothing is dropped while at most one full frame is left.",
		Source: "RFC 8289, section 5.",
		Departures: "The square root is exact, where Linux's estimate makes the second gap 50 ms and not 70.7. Times are in " +
			"nanoseconds, so microsecond targets work. A timer expires at its time, not after it. " +
			"`ecn` and `ce_threshold` are as in Linux. " +
			"The square root makes weir's drops start a little later." +
			"\n\n| [measured](../how-to/from-tc.md#measured-against-linux) | measure | Linux | weir |\n|---|---|---|---|" +
			"\n| `codel`, load 0.9 | mean wait | 15.7 ms | 15.9 ms |",
		Params: []Param{
			Limit("1000p"),
			{Name: "target", Unit: Time, Default: "5ms", Min: "100ns", Max: "60s", Onset: true, Help: "the standing delay to allow"},
			{Name: "interval", Unit: Time, Default: "100ms", Min: "1us", Max: "600s", Help: "about the longest RTT"},
			{Name: "ecn", Unit: Flag, Help: "mark ECT packets and do not drop them"},
			{Name: "ce_threshold", Unit: Time, Min: "0", Max: "60s", Help: "also mark ECT packets that waited longer than this"},
		},
		New: func(env *Env, s Settings) Discipline {
			return &codelQueue{
				fifo: fifo{env: env, limit: s.Threshold("limit")},
				law:  codel.Law{Config: codel.ConfigOf(s, s.Link().FullFrame), Signals: env},
			}
		},
	})
}

type codelQueue struct {
	fifo
	law   codel.Law
	state codel.State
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
