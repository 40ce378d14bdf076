package perf

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Print writes the report as tables.
func (r Report) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Linux %s, %d cores, a line rate of %s. Medians of %d interleaved rounds, with (least-most).\n\n",
		r.Kernel, r.Cores, notation.FormatRate(r.LineRate), r.Rounds)
	for _, c := range r.Contenders {
		if c.Absent != "" {
			c.Setup = "ABSENT: " + c.Absent
		}
		fmt.Fprintf(w, "%s\t%s\n", c.Name, c.Setup)
	}
	r.printThroughput(w)
	if len(r.TCP) > 0 {
		fmt.Fprint(w, "\nOne TCP flow\n\tGbit/s\tweir over it\n")
	}
	for _, t := range r.TCP {
		fmt.Fprintf(w, "%s\t%s\t%s\n", t.Contender, t.Gbps.text(2), t.WeirRatio.text(2))
	}
	r.printTiming(w)
	if r.Scraped != nil {
		fmt.Fprintf(w, "\nWith its metrics scraped ten times a second, weir's peak is %s of that without.\n", r.Scraped.text(3))
	}
	return w.Flush()
}

func (r Report) printThroughput(w io.Writer) {
	if len(r.Throughput) == 0 {
		return
	}
	fmt.Fprint(w, "\nPeak rate under a flood\nbytes\t\tMpps\tGbit/s\tof line\tweir over it\tlimited by\n")
	for _, t := range r.Throughput {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", t.Size, t.Contender, t.Peak.text(), t.Limit)
	}
	fmt.Fprint(w, "Where the sender is the limit, next to nothing was lost and the switch may be faster. "+
		"On veth the sender's core\nalso runs the switch's receive path, and all of a bridge.\n")
	fmt.Fprint(w, "\nHighest rate with at most 0.1% loss, and the latency at that rate\nbytes\t\tMpps\tGbit/s\tof line\tweir over it\tp50\tp99\tp99.9\n")
	for _, t := range r.Throughput {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", t.Size, t.Contender, t.Sustained.text(), t.Latency.text())
	}
}

func (r Report) printTiming(w io.Writer) {
	if len(r.Timing) > 0 {
		fmt.Fprint(w, "\nA flooded link, and the error of its gaps\nrate\tbytes\t\tdelivered over configured\tp50\tp99\tp99.9\n")
	}
	for _, t := range r.Timing {
		if t.BurstBytes != 0 {
			t.Contender += fmt.Sprintf(", burst %d", t.BurstBytes)
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", notation.FormatRate(t.Rate), t.Size, t.Contender, t.Delivered.text(4), t.GapError.text())
	}
	d := r.Delay
	if d != nil {
		fmt.Fprintf(w, "\nFrom host to host, beyond a delay of %s and the serialisation\nleast\tp50\tp99\tp99.9\n%s\t%s\n",
			notation.FormatTime(d.Delay), notation.MeasuredTime(d.Least), d.Error.text())
	}
}

func (r Rate) text() string {
	return fmt.Sprintf("%s\t%.2f\t%.1f%%\t%s", notation.Digits(r.Mpps.Median), r.Gbps, 100*r.LineShare, r.WeirRatio.text(2))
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
