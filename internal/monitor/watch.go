package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/text/notation"
)

// watcher shows what a switch has done since the last sample.
type Watcher struct {
	API   *control.Client
	Out   io.Writer
	Flows int
	JSON  bool

	last   *View
	queues map[string][]int // each port's latest lengths
}

// watch goes on until ctx ends. On a terminal it also outlasts a restart of the switch.
func (w *Watcher) Watch(ctx context.Context, interval time.Duration) error {
	for {
		w.queues = map[string][]int{}
		err := w.follow(ctx, interval)
		_, refused := errors.AsType[*control.Error](err)
		width, _ := job.TerminalSize(w.Out)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // that is how it ends
		} else if width == 0 || w.JSON || w.last == nil || refused {
			return err
		}
		if err := w.draw("Waiting for the switch: " + err.Error() + "\n"); err != nil {
			return err
		}
		_ = job.Wait(ctx, time.Second) // the next attempt sees it
	}
}

func (w *Watcher) follow(ctx context.Context, interval time.Duration) error {
	fresh := true
	for stats, err := range w.API.Stream(ctx, interval) {
		v := View{Stats: stats}
		if err == nil && (fresh || stats.Changes != w.last.Changes) {
			v.Config, err = w.API.Config(ctx)
		} else if err == nil {
			v.Config = w.last.Config
		}
		if err == nil {
			err = v.fetchFlows(ctx, w.API, w.Flows)
		}
		switch {
		case err != nil:
		case w.JSON:
			err = json.NewEncoder(w.Out).Encode(v)
		case fresh:
			err = w.draw(w.table(v, v))
		default:
			err = w.draw(w.table(*w.last, v))
		}
		if err != nil {
			return err
		}
		w.last, fresh = &v, false
	}
	return nil
}

func (w *Watcher) table(before, now View) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	alarm := "" // up here, as a short terminal may cut off the warnings themselves
	if now.Troubled {
		alarm = "WARNING: the switch is late or losing packets: these results are not valid"
	}
	fmt.Fprintf(table, "%s\n%s\nport\trate\tdelay\tqdisc\tMbit/s\tqueue\t\twait\tmarks/s\tdrops/s\n", now.headline(), alarm)
	seconds := (now.Uptime - before.Uptime).Seconds()
	perSecond := func(count uint64, factor float64) string {
		if seconds <= 0 {
			return "-"
		}
		return notation.Digits(float64(count) * factor / seconds)
	}
	for i, p := range now.Ports[:min(len(now.Ports), len(now.Config.Ports))] {
		was := before.Ports[i]
		settings := now.Config.Ports[i]
		wait := "-"
		n := p.Sojourn.Count - was.Sojourn.Count
		if n > 0 {
			wait = notation.MeasuredTime((p.Sojourn.Sum - was.Sojourn.Sum) / time.Duration(n))
		}
		kind, _, _ := strings.Cut(p.Qdisc, " ")
		wire := p.TxBytes - was.TxBytes + (p.TxPackets-was.TxPackets)*uint64(settings.Overhead)
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%6s\t%5d\t%s\t%7s\t%7s\t%7s\n", p.Name, rateOf(p, settings), settings.Delay, kind, perSecond(wire, 8e-6),
			p.BacklogPackets, w.sparkline(p), wait, perSecond(p.Marks-was.Marks, 1), perSecond(p.Dropped()-was.Dropped(), 1))
	}
	for _, p := range now.Ports {
		flows := now.Flows[p.Name]
		if len(flows) > 0 {
			fmt.Fprintf(table, "\nflows to %s\tMB\tqueue\tmarks\tdrops\n", p.Name)
		}
		for _, f := range now.Flows[p.Name] {
			fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%d\n", f.Flow, notation.Digits(float64(f.Bytes)/1e6), f.BacklogPackets, f.Marks, f.Drops)
		}
	}
	for _, warning := range now.Warnings {
		fmt.Fprintf(table, "\nWARNING: %s", warning)
	}
	_ = table.Flush() // a Builder cannot fail
	return text.String()
}

func rateOf(p dataplane.PortStats, settings control.PortSettings) string {
	switch {
	case p.Down:
		return "DOWN"
	case settings.Schedule != "" || settings.Trace != "":
		return "varies"
	case p.Rate == 0:
		return "-"
	default:
		return settings.Rate
	}
}

// sparkline adds a port's queue to its history, and draws that.
func (w *Watcher) sparkline(p dataplane.PortStats) string {
	const length = 12
	history := w.queues[p.Name]
	history = append(history, p.BacklogPackets)
	history = history[max(len(history)-length, 0):]
	w.queues[p.Name] = history
	bars := []rune(" ▁▂▃▄▅▆▇█")
	line := []rune(strings.Repeat(" ", length-len(history)))
	most := max(slices.Max(history), 8)
	for _, n := range history {
		line = append(line, bars[(8*n+most-1)/most])
	}
	return string(line)
}

// draw overwrites a terminal line by line, so that it does not flicker. Elsewhere it appends.
func (w *Watcher) draw(text string) error {
	width, height := job.TerminalSize(w.Out)
	if width == 0 {
		_, err := fmt.Fprintln(w.Out, text)
		return err
	}
	screen := []byte("\x1b[H")
	rows := 0
	for line := range strings.Lines(text) {
		line = strings.TrimRight(line, " \n")
		// A warning wraps, and a row is cut.
		if !strings.HasPrefix(line, "WARNING") && !strings.HasPrefix(line, "Waiting") {
			line = fmt.Sprintf("%.*s", width-1, line)
		}
		rows += utf8.RuneCountInString(line)/width + 1
		if rows >= height {
			break
		}
		screen = fmt.Appendf(screen, "%s\x1b[K\n", line)
	}
	_, err := w.Out.Write(append(screen, "\x1b[J"...))
	return err
}
