package queues

import (
	"time"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "pie",
		Help: "Drops arrivals at a rate that a controller steers to hold the delay at a target.",
		Rule: "Every `tupdate` the probability moves by α·(delay − `target`) + β·(delay − last delay), scaled down while it is small. " +
			"Nothing is dropped in the first 150 ms of a burst, or from a queue of at most two full frames. " +
			"Of the RFC's options it has the cap of 0.02 on a step, marking while the probability is at most 0.1, and drops spaced 0.85/p to 8.5/p apart.",
		Source: "RFC 8033.",
		Departures: "It follows the RFC where Linux does not: no extra step above 250 ms, a decay of 0.98, the last update's delay " +
			"in the test against half the target, a burst allowance spent by updates, and the RFC's rate estimator. " +
			"`tupdate` is exact, where Linux waits for a timer tick: its default acts as `tupdate 20ms` does in weir. " +
			"The rows for `pie` at load 1.2 show that difference. In the others weir has `tupdate 20ms`. " +
			"Linux's extra step and slower decay explain about half of the difference in bursts." +
			"\n\n| [measured](../how-to/from-tc.md#measured-against-linux) | measure | Linux | weir |\n|---|---|---|---|" +
			"\n| `pie`, load 1.2 | mean wait | 36.1 ms | 32.2 ms |" +
			"\n| `pie`, load 1.2 | p99 wait | 189 ms | 166 ms |" +
			"\n| `pie`, load 1.2 | sparse wait | 36.0 ms | 33.0 ms |" +
			"\n| `pie`, bursts | drops | 24.7% | 22.5% |" +
			"\n| `pie`, bursts | drop run | 1.11 | 1.06 |" +
			"\n| `pie`, bursts | mean wait | 92 ms | 108 ms |" +
			"\n| `pie`, bursts | sparse wait | 93 ms | 110 ms |" +
			"\n| `pie dq_rate_estimator`, load 1.2 | p99 wait | 199 ms | 179 ms |",
		Params: []Param{
			Limit("1000p"),
			{Name: "target", Unit: Time, Default: "15ms", Min: "1us", Max: "60s", Onset: true, Help: "the delay to hold"},
			{Name: "tupdate", Unit: Time, Default: "15ms", Min: "10us", Max: "60s", Help: "the time between updates"},
			{Name: "alpha", Unit: Count, Default: "2", Min: "0", Max: "1000000", Help: "α, in sixteenths of a hertz"},
			{Name: "beta", Unit: Count, Default: "20", Min: "0", Max: "1000000", Help: "β, in sixteenths of a hertz"},
			{Name: "ecn", Unit: Flag, Help: "mark ECT packets and do not drop them"},
			{Name: "bytemode", Unit: Flag, Help: "scale the probability by the packet's share of a full frame"},
			{Name: "dq_rate_estimator", Off: "no_dq_rate_estimator", Unit: Flag, Help: "take the delay from backlog and measured rate, not from timestamps"},
		},
		New: func(env *Env, s Settings) Discipline {
			return &pie{
				fifo: fifo{env: env, limit: s.Threshold("limit")},
				pieConfig: pieConfig{
					target: s.Duration("target"), alpha: float64(s.Int("alpha")) / 16, beta: float64(s.Int("beta")) / 16,
					ecn: s.Bool("ecn"), bytemode: s.Bool("bytemode"), estimate: s.Bool("dq_rate_estimator"), fullFrame: s.Link().FullFrame,
				},
				pieControl: pieControl{allowance: maxBurst},
				updates:    fast.Ticker{Period: s.Duration("tupdate")},
			}
		},
	})
}

const maxBurst = 150 * time.Millisecond

type pie struct {
	fifo
	pieConfig
	pieControl
	updates     fast.Ticker
	sojourn     time.Duration // of the last departure, or 0 if that emptied the queue
	rate        departureRate
	accumulated float64 // probability since the last signal

	admitted, early, marked uint64
	longest                 int
}

type pieConfig struct {
	target                  time.Duration
	fullFrame               int
	alpha, beta             float64
	ecn, bytemode, estimate bool
}

// pieControl is all that an update changes.
type pieControl struct {
	probability          float64
	lastDelay, allowance time.Duration
}

func (q *pie) Enqueue(p *packet.Packet, now time.Duration) {
	q.updates.Start(now)
	q.catchUp(now)
	switch {
	case !q.fits(p):
		q.accumulated = 0
		q.overflow(p)
		return
	case !q.signals(p):
	case q.ecn && q.probability <= 0.1 && q.env.Mark(p):
		q.marked, q.accumulated = q.marked+1, 0
	default:
		q.early, q.accumulated = q.early+1, 0
		q.env.Drop(p, packet.DropAQM)
		return
	}
	q.waiting.PushBack(p)
	q.admitted, q.longest = q.admitted+1, max(q.longest, q.waiting.Len())
}

func (q *pie) signals(p *packet.Packet) bool {
	probability := q.probability
	if probability == 0 {
		q.accumulated = 0
	}
	if q.allowance > 0 || q.lastDelay < q.target/2 && probability < 0.2 || q.waiting.Bytes() <= 2*q.fullFrame {
		return false
	}
	if q.bytemode && p.Len() < q.fullFrame {
		probability *= float64(p.Len()) / float64(q.fullFrame)
	}
	q.accumulated += probability
	return q.accumulated >= 8.5 || q.accumulated >= 0.85 && q.env.Rand.Float64() < probability
}

func (q *pie) Dequeue(now time.Duration) *packet.Packet {
	q.updates.Start(now) // adopted packets came by no Enqueue
	q.catchUp(now)
	p := q.waiting.PopFront()
	q.sojourn = 0
	if q.waiting.Len() > 0 {
		q.sojourn = now - p.Arrival
	}
	if p != nil && q.estimate {
		q.rate.count(p.Len(), q.waiting.Bytes(), now)
	}
	return p
}

func (q *pie) delay() time.Duration {
	if q.estimate {
		return time.Duration(float64(q.waiting.Bytes()) * q.rate.perByte)
	}
	return q.sojourn
}

func (q *pie) catchUp(now time.Duration) {
	for q.updates.Due(now) {
		q.updates.Take()
		before := q.pieControl
		q.update(q.delay())
		if q.pieControl == before {
			q.updates.Skip(now)
		}
	}
}

func (q *pie) update(delay time.Duration) {
	p := q.probability
	step := q.alpha*(delay-q.target).Seconds() + q.beta*(delay-q.lastDelay).Seconds()
	for _, below := range [...]float64{0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6} {
		if p < below {
			step /= 4
		}
	}
	if p < 0.1 {
		step *= 2 // the first division is by 2
	} else {
		step = min(step, 0.02)
	}
	p += step
	if delay == 0 && q.lastDelay == 0 {
		p *= 0.98
	}
	if p < 1e-15 { // or it would decay for ever with alpha 0
		p = 0
	}
	q.probability, q.allowance = min(p, 1), max(q.allowance-q.updates.Period, 0)
	if p == 0 && max(delay, q.lastDelay) < q.target/2 {
		q.allowance = maxBurst
	}
	q.lastDelay = delay
}

func (q *pie) Retune(fresh Discipline, now time.Duration) bool {
	next := fresh.(*pie)
	q.catchUp(now)
	q.pieConfig = next.pieConfig
	q.updates.Reset(next.updates.Period, now)
	q.retune(&next.fifo)
	return true
}

func (q *pie) Report(now time.Duration, add func(string, float64)) {
	q.catchUp(now)
	add("prob", q.probability)
	add("delay_ns", float64(q.delay()))
	if q.estimate && q.rate.perByte > 0 {
		add("avg_dq_rate_bytes_per_s", 1e9/q.rate.perByte)
	}
	add("pkts_in", float64(q.admitted))
	add("overlimit", float64(q.overflows))
	add("dropped", float64(q.overflows+q.early))
	add("maxq_packets", float64(q.longest))
	add("ecn_mark", float64(q.marked))
}

// departureRate is the estimator of RFC 8033, section 5.2. It times the sending
// of 16 KB whenever that much waits.
type departureRate struct {
	perByte   float64 // nanoseconds, averaged
	measuring bool
	since     time.Duration
	bytes     int
}

func (r *departureRate) count(length, backlog int, now time.Duration) {
	const enough = 16 << 10
	r.bytes += length
	if r.measuring && r.bytes >= enough {
		sample := float64(now-r.since) / float64(r.bytes)
		r.measuring = false
		if r.perByte == 0 {
			r.perByte = sample
		}
		r.perByte += (sample - r.perByte) / 4
	}
	if !r.measuring && backlog >= enough {
		r.measuring = true
		r.since = now
		r.bytes = 0
	}
}
