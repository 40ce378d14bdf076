package measure

import (
	"math"
	"slices"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

// settledPort is the subject of a port metric: a port's samples after the warm-up.
type settledPort struct {
	samples     []run.PortSample
	first, last run.PortSample
	queue       []dataplane.QueueSample
	// queueLengths has the packets of each reading of the queue, in ascending order.
	queueLengths []float64
}

// newSettledPort reports false if there are too few samples to take a difference of counters.
func newSettledPort(r *run.Record, port *run.Port) (settledPort, bool) {
	p := settledPort{samples: port.Since(r.Warmup), queue: r.SettledQueue(port)}
	if len(p.samples) < 2 {
		return settledPort{}, false
	}
	p.first = p.samples[0]
	p.last = p.samples[len(p.samples)-1]
	p.queueLengths = QueueLengths(p.queue)
	slices.Sort(p.queueLengths)
	return p, true
}

// QueueLengths returns the packets of each reading of a queue.
func QueueLengths(readings []dataplane.QueueSample) []float64 {
	return valuesOf(readings, func(s dataplane.QueueSample) float64 { return float64(s.Packets) })
}

var ofPorts = []plan.Kind{plan.Port}

func init() {
	portMetrics.register(Metric{
		Name: "utilisation", Of: ofPorts, Column: "utilisation",
		About: "What the port sent, over what its rate, schedule or trace allowed in the same time.",
	}, settledPort.utilisation)

	portMetrics.register(Metric{
		Name: "queue_mean", Of: ofPorts, Column: "queue mean (packets)",
		About: "The mean queue length, in packets. The queue is read once every `sample`.",
	}, func(p settledPort) float64 { return mean(p.queueLengths) })
	portMetrics.register(Metric{
		Name: "queue_p50", Of: ofPorts,
		About: "The median queue length.",
	}, queuePercentile(50))
	portMetrics.register(Metric{
		Name: "queue_p90", Of: ofPorts,
		About: "The 90th percentile of the queue length.",
	}, queuePercentile(90))
	portMetrics.register(Metric{
		Name: "queue_p99", Of: ofPorts, Column: "p99",
		About: "The 99th percentile of the queue length.",
	}, queuePercentile(99))
	portMetrics.register(Metric{
		Name: "queue_max", Of: ofPorts,
		About: "The greatest queue length that was read.",
	}, queuePercentile(100))
	portMetrics.register(Metric{
		Name: "queue_mean_bytes", Of: ofPorts,
		About: "The mean queue length, in bytes.",
	}, settledPort.meanQueueBytes)

	portMetrics.register(Metric{
		Name: "sojourn_mean_ms", Of: ofPorts, Column: "sojourn mean (ms)",
		About: "The mean sojourn time.",
	}, settledPort.meanSojourn)
	portMetrics.register(Metric{
		Name: "sojourn_p99_ms", Of: ofPorts,
		About: "The 99th percentile of the sojourn time, the warm-up included.",
	}, func(p settledPort) float64 { return Milliseconds(p.last.Sojourn.P99) })

	portMetrics.register(Metric{
		Name: "marks", Of: ofPorts, Column: "marks",
		About: "The packets that were marked CE.",
	}, func(p settledPort) float64 { return float64(p.last.Marks - p.first.Marks) })
	portMetrics.register(Metric{
		Name: "drops", Of: ofPorts,
		About: "The packets that were dropped, for any cause.",
	}, settledPort.drops)
	portMetrics.register(Metric{
		Name: "drops_limit", Of: ofPorts, Column: "drops: limit",
		About: "The drops at the discipline's limit.",
	}, dropsFor("limit"))
	portMetrics.register(Metric{
		Name: "drops_buffer", Of: ofPorts, Column: "buffer",
		About: "The drops for want of room in the shared buffer.",
	}, dropsFor("buffer"))
	portMetrics.register(Metric{
		Name: "drops_aqm", Of: ofPorts, Column: "AQM",
		About: "The drops that the discipline's control law chose.",
	}, dropsFor("aqm"))
	portMetrics.register(Metric{
		Name: "drops_loss", Of: ofPorts, Column: "loss",
		About: "The drops by the link's `loss`.",
	}, dropsFor("loss"))
	portMetrics.register(Metric{
		Name: "drop_percent", Of: ofPorts, Column: "all (%)",
		About: "The drop rate: drops as a percentage of the packets that were sent or dropped.",
	}, settledPort.dropPercent)
}

func (p settledPort) utilisation() float64 {
	var sent, capacity float64
	for i, next := range p.samples[1:] {
		bits, possible := p.samples[i].UsageUntil(next)
		sent += bits
		capacity += possible
	}
	return sent / capacity
}

func queuePercentile(percent float64) func(settledPort) float64 {
	return func(p settledPort) float64 { return percentile(p.queueLengths, percent) }
}

func (p settledPort) meanQueueBytes() float64 {
	return mean(valuesOf(p.queue, func(s dataplane.QueueSample) float64 { return float64(s.Bytes) }))
}

func (p settledPort) meanSojourn() float64 {
	seconds := p.last.Sojourn.SumSeconds - p.first.Sojourn.SumSeconds
	packets := p.last.Sojourn.Count - p.first.Sojourn.Count
	return seconds * 1e3 / float64(packets)
}

func (p settledPort) drops() float64 { return float64(p.last.Dropped() - p.first.Dropped()) }

func dropsFor(cause string) func(settledPort) float64 {
	return func(p settledPort) float64 {
		total, counted := p.last.Drops[cause]
		if !counted {
			return math.NaN()
		}
		return float64(total - p.first.Drops[cause])
	}
}

func (p settledPort) dropPercent() float64 {
	sent := float64(p.last.TxPackets - p.first.TxPackets)
	return 100 * p.drops() / (p.drops() + sent)
}
