package perf

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Print writes the report as tables.
func (r Report) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Linux %s, %d cores, a line rate of %s. ", r.Kernel, r.Cores, notation.FormatRate(r.LineRate))
	fmt.Fprintf(w, "Medians of %d interleaved rounds, with (min-max).\n\n", r.Rounds)
	for _, c := range r.Contenders {
		setup := c.Setup
		if c.Absent != "" {
			setup = "ABSENT: " + c.Absent
		}
		fmt.Fprintf(w, "%s\t%s\n", c.Name, setup)
	}
	r.printThroughput(w)
	r.printTCP(w)
	r.printTiming(w)
	r.printDelay(w)
	if r.Scraped != nil {
		fmt.Fprintf(w, "\nWith its metrics scraped ten times a second, weir keeps %s of its peak rate.\n",
			r.Scraped.text(3))
	}
	return w.Flush()
}

func (r Report) printThroughput(w io.Writer) {
	if len(r.Throughput) == 0 {
		return
	}
	const columns = "bytes\t\tMpps\tGbit/s\tof line\tweir / this\tweir-xdp / this"
	fmt.Fprintln(w, "\nPeak rate under a flood")
	fmt.Fprintln(w, columns+"\tCPU / packet\tlimited by")
	for _, t := range r.Throughput {
		cpu := notation.MeasuredTime(t.CPU)
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", t.Size, t.Contender, t.Peak.text(), cpu, t.Limit)
	}
	fmt.Fprintln(w, "Where the sender is the limit, at most 1% was lost, and the switch may be faster.")
	fmt.Fprintln(w, "On veth the sender's core also runs the switch's receive path, and all of a bridge.")
	fmt.Fprintln(w, "The CPU time is that of all cores, with the sender, the receiver and any spinning.")

	fmt.Fprintln(w, "\nHighest rate with at most 0.1% loss, and the latency at that rate")
	fmt.Fprintln(w, columns+"\tp50\tp99\tp99.9")
	for _, t := range r.Throughput {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", t.Size, t.Contender, t.Sustained.text(), t.Latency.text())
	}
}

func (r Report) printTCP(w io.Writer) {
	if len(r.TCP) == 0 {
		return
	}
	fmt.Fprintln(w, "\nGoodput of one Cubic flow. weir counts Ethernet's overhead in its rate, and HTB does not.")
	fmt.Fprintln(w, "\tGbit/s\tweir / this")
	for _, t := range r.TCP {
		fmt.Fprintf(w, "%s\t%s\t%s\n", t.Contender, t.Gbps.text(2), t.WeirRatio.text(2))
	}
}

func (r Report) printTiming(w io.Writer) {
	if len(r.Timing) == 0 {
		return
	}
	fmt.Fprintln(w, "\nThe rate of a flooded link, and the error of the gaps between its frames")
	fmt.Fprintln(w, "rate\tbytes\t\tdelivered / configured\tp50\tp99\tp99.9")
	for _, t := range r.Timing {
		name := t.Contender
		if t.BurstBytes != 0 {
			name += fmt.Sprintf(", burst %d", t.BurstBytes)
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n",
			notation.FormatRate(t.Rate), t.Size, name, t.Delivered.text(4), t.GapError.text())
	}
	if slices.ContainsFunc(r.Timing, func(t Timing) bool { return t.Contender == bareLoopName }) {
		fmt.Fprintln(w, "The bare loop only spins and sends each frame when it is due: its errors are the machine's.")
	}
}

func (r Report) printDelay(w io.Writer) {
	if r.Delay == nil {
		return
	}
	fmt.Fprintf(w, "\nOne-way latency in excess of the %s delay and the serialisation time\n",
		notation.FormatTime(r.Delay.Delay))
	fmt.Fprintln(w, "min\tp50\tp99\tp99.9")
	fmt.Fprintf(w, "%s\t%s\n", notation.MeasuredTime(r.Delay.Least), r.Delay.Error.text())
}

func (r Rate) text() string {
	mpps := notation.Digits(r.Mpps.Median)
	ratios := r.WeirRatio.text(2) + "\t" + r.XDPRatio.text(2)
	return fmt.Sprintf("%s\t%.2f\t%.1f%%\t%s", mpps, r.Gbps, 100*r.LineShare, ratios)
}

func (s *Spread) text(decimals int) string {
	switch {
	case s == nil:
		return ""
	case s.Min == s.Max:
		return fmt.Sprintf("%.*f", decimals, s.Median)
	default:
		return fmt.Sprintf("%.*f (%.*f-%.*f)", decimals, s.Median, decimals, s.Min, decimals, s.Max)
	}
}

func (p Percentiles) text() string {
	return notation.MeasuredTime(p.P50) + "\t" + notation.MeasuredTime(p.P99) + "\t" + notation.MeasuredTime(p.P999)
}
