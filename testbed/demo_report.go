package testbed

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/text/notation"
)

// demoResult is what the demo measured under one discipline.
type demoResult struct {
	qdisc, congestion string
	before, after     demoReading
	trips             []traffic.Trip
}

func (r demoResult) seconds() float64 { return (r.after.at - r.before.at).Seconds() }

func (r demoResult) goodput() float64 {
	return float64(r.after.delivered-r.before.delivered) * 8 / r.seconds()
}

// meanQueue returns the mean queue length, which follows from the sojourn times by Little's law.
func (r demoResult) meanQueue() float64 {
	return (r.after.port.Sojourn.Sum - r.before.port.Sojourn.Sum).Seconds() / r.seconds()
}

func (r demoResult) marks() uint64 { return r.after.port.Marks - r.before.port.Marks }

func (r demoResult) drops() uint64 { return r.after.port.Dropped() - r.before.port.Dropped() }

func (r demoResult) rtt(quantile float64) string {
	if len(r.trips) == 0 {
		return "no reply"
	}
	var rtts []time.Duration
	for _, trip := range r.trips {
		rtts = append(rtts, trip.RTT())
	}
	return notation.MeasuredTime(measure.Quantile(rtts, quantile))
}

func writeDemoReport(out io.Writer, results []demoResult) error {
	last := results[len(results)-1].after
	driver := strings.TrimSpace(fmt.Sprint(last.port.Driver, " ", last.port.Mode))
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "%d TCP flows with ECN and a latency probe, through a %s port with %s of delay each way\n",
		demoFlows, demoRate, demoDelay)
	fmt.Fprintf(table, "(driver %s; %s measured per discipline)\n\n", driver, measureTime)
	fmt.Fprintln(table, "discipline\tTCP\tgoodput\tmean queue\tRTT p50\tRTT p99\tmarks\tdrops")
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%s\t%.1f Mbit/s\t%.0f packets\t%s\t%s\t%d\t%d\n",
			r.qdisc, r.congestion, r.goodput()/1e6, r.meanQueue(), r.rtt(0.5), r.rtt(0.99), r.marks(), r.drops())
	}
	fmt.Fprintf(table, "\nThe switch sent 99%% of the packets within %s of their due time, and missed %d arrivals.\n",
		notation.MeasuredTime(last.port.Late.P99), last.missed)
	return table.Flush()
}
