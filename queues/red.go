package queues

import (
	"time"

	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "red",
		Help: "Random early detection: signals more often as the average queue grows.",
		Rule: "Each arrival updates a moving average of the queue length, which decays while the link is idle. " +
			"From `min` to `max`, the probability p rises to `probability`, and signals are uniformly 1 to 1/p " +
			"arrivals apart. The average has the unit of `min` and `max`. Without `limit`, `min` and `max`, " +
			"RED tunes itself to the port's rate: `min` is 2.5 ms and at least 5 packets, " +
			"and `weight` is 1 − exp(−1/C) for C packets a second.",
		Source: `Floyd and Jacobson, "Random Early Detection Gateways for Congestion Avoidance" (1993), ` +
			"with tc's defaults, Linux's `adaptive`, and ns-2's `gentle` and automatic settings.",
		Departures: "Idle decay is exact, and `bandwidth` defaults to the port's rate instead of 10 Mbit/s. " +
			"`limit` and `avpkt` have defaults, `gentle` and `weight` are new, and the counter `other` is missing. " +
			"Only `adaptive` was measured to differ: set with tc 6.1, the flag had no measurable effect on Linux. " +
			"In weir it lowers `probability` on an idle link, so the next overload builds a longer queue." +
			measuredAgainstLinux +
			"\n| `red adaptive`, load 1.2 | mean wait | 44.4 ms | 48.3 ms |" +
			"\n| `red adaptive`, load 1.2 | p99 wait | 69.5 ms | 71.0 ms |" +
			"\n| `red adaptive`, load 1.2 | sparse wait | 44.0 ms | 48.3 ms |" +
			"\n| `red adaptive`, load 1.2 | drop run | 1.6 | 2.7 |",
		Lacks:  []string{"qevent"},
		Params: redParams(Bytes, "3 × min, else limit / 4"),
		Derive: deriveRED,
		New:    newRED,
	})
}

// red is a FIFO under [redLaw].
type red struct {
	fifo
	law redLaw
}

func newRED(env *Env, s Settings) Discipline {
	return &red{fifo: fifo{env: env, limit: s.Threshold("limit")}, law: newREDLaw(env, s)}
}

func (r *red) Enqueue(p *packet.Packet, now time.Duration) {
	r.law.updateAverage(&r.waiting, now)
	if r.law.survives(p) {
		r.fifo.Enqueue(p, now)
	}
}

func (r *red) Dequeue(now time.Duration) *packet.Packet {
	p := r.waiting.PopFront()
	if p == nil {
		r.law.startIdle(now)
	}
	return p
}

func (r *red) Retune(fresh Discipline, now time.Duration) bool {
	next := fresh.(*red)
	r.law.retune(&next.law, &r.waiting, now)
	r.retune(&next.fifo)
	return true
}

func (r *red) Report(now time.Duration, add func(string, float64)) {
	r.law.report(now, add)
	add("pdrop", float64(r.overflows))
}
