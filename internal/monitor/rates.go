package monitor

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/notation"
)

// rateTable is one screen of the live view: what each port did between two samples.
func rateTable(before, now View, history queueHistory) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, now.headline())
	// The alarm is at the top because a short terminal may cut off the warnings at the bottom.
	alarm := ""
	if now.Troubled {
		alarm = "WARNING: the switch is late or losing packets: these results are not valid"
	}
	fmt.Fprintln(table, alarm)
	printPortRates(table, before, now, history)
	printFlows(table, now)
	for _, warning := range now.Warnings {
		fmt.Fprintf(table, "\nWARNING: %s", warning)
	}
	_ = table.Flush() // Writing to a Builder cannot fail.
	return text.String()
}

func printPortRates(table io.Writer, before, now View, history queueHistory) {
	seconds := (now.Uptime - before.Uptime).Seconds()
	perSecond := func(amount float64) string {
		if seconds <= 0 {
			return "-"
		}
		return notation.Digits(amount / seconds)
	}
	fmt.Fprintln(table, "port\trate\tdelay\tqdisc\tMbit/s\tqueue\t\tsojourn\tmarks/s\tdrops/s")
	for i := range now.portCount() {
		port, was := now.Ports[i], before.Ports[i]
		settings := now.Config.Ports[i]
		kind, _, _ := strings.Cut(port.Qdisc, " ")
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t", port.Name, describeRate(port, settings), settings.Delay, kind)

		packets := port.TxPackets - was.TxPackets
		padding := port.PaddingBytes - was.PaddingBytes
		wireBytes := port.TxBytes - was.TxBytes + padding + packets*uint64(settings.Overhead)
		throughput := perSecond(float64(wireBytes) * 8e-6)
		fmt.Fprintf(table, "%6s\t%5d\t%s\t", throughput, port.BacklogPackets, history.sparkline(port.Name))

		marks := perSecond(float64(port.Marks - was.Marks))
		drops := perSecond(float64(port.Dropped() - was.Dropped()))
		fmt.Fprintf(table, "%7s\t%7s\t%7s\n", meanBetween(was.Sojourn, port.Sojourn), marks, drops)
	}
}

func printFlows(table io.Writer, v View) {
	for _, port := range v.Ports {
		flows := v.Flows[port.Name]
		if len(flows) > 0 {
			fmt.Fprintf(table, "\nflows to %s\tMB\tqueue\tmarks\tdrops\n", port.Name)
		}
		for _, f := range flows {
			megabytes := notation.Digits(float64(f.Bytes) / 1e6)
			fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%d\n", f.Flow, megabytes, f.BacklogPackets, f.Marks, f.Drops)
		}
	}
}

// meanBetween is the mean of the times that were recorded between two samples.
func meanBetween(before, now dataplane.Durations) string {
	count := now.Count - before.Count
	if count == 0 {
		return "-"
	}
	return notation.MeasuredTime((now.Sum - before.Sum) / time.Duration(count))
}

func describeRate(port dataplane.PortStats, settings control.PortSettings) string {
	switch {
	case port.Down:
		return "DOWN"
	case settings.Schedule != "" || settings.Trace != "":
		return "varies"
	case port.Rate == 0:
		return "-"
	default:
		return settings.Rate
	}
}

// historyLength is the number of samples, and so of characters, in a sparkline.
const historyLength = 12

// queueHistory has the latest queue lengths of each port, in packets.
type queueHistory map[string][]int

func (h queueHistory) add(v View) {
	for _, port := range v.Ports {
		lengths := h[port.Name]
		lengths = append(lengths, port.BacklogPackets)
		h[port.Name] = lengths[max(len(lengths)-historyLength, 0):]
	}
}

// sparkline draws a port's history as bars, scaled to the longest queue in it.
func (h queueHistory) sparkline(port string) string {
	const levels = 8
	bars := []rune(" ▁▂▃▄▅▆▇█")
	lengths := h[port]
	longest := max(slices.Max(lengths), levels)
	line := []rune(strings.Repeat(" ", historyLength-len(lengths)))
	for _, length := range lengths {
		level := (levels*length + longest - 1) / longest // Rounding up shows even one packet.
		line = append(line, bars[level])
	}
	return string(line)
}
