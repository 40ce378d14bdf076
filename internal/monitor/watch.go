package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/job"
)

// Watcher shows what a switch has done from each sample to the next.
type Watcher struct {
	API   *control.Client
	Out   io.Writer
	Flows int  // how many of each port's largest flows to list
	JSON  bool // print each sample as a line of JSON, in place of the table

	connected bool // a sample has been shown
}

// Watch shows a sample at each interval until ctx ends. While it draws on a
// terminal, it also waits for a switch that has gone to come back.
func (w *Watcher) Watch(ctx context.Context, interval time.Duration) error {
	for {
		err := w.follow(ctx, interval)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // An interrupt is the normal way to end.
		}
		_, refused := errors.AsType[*control.Error](err)
		hasDrawn := job.IsTerminal(w.Out) && !w.JSON && w.connected
		if refused || !hasDrawn {
			return err
		}
		if err := w.draw("Waiting for the switch: " + err.Error() + "\n"); err != nil {
			return err
		}
		_ = job.Wait(ctx, time.Second) // If ctx ends, the next attempt notices.
	}
}

// follow shows the samples of one connection to the switch.
func (w *Watcher) follow(ctx context.Context, interval time.Duration) error {
	var previous *View // An earlier connection's samples may be another switch's, so they are not compared.
	history := queueHistory{}
	for stats, err := range w.API.Stream(ctx, interval) {
		if err != nil {
			return err
		}
		current, err := w.complete(ctx, stats, previous)
		if err != nil {
			return err
		}
		if previous == nil {
			previous = &current
		}
		if w.JSON {
			err = json.NewEncoder(w.Out).Encode(current)
		} else {
			history.add(current)
			err = w.draw(rateTable(*previous, current, history))
		}
		if err != nil {
			return err
		}
		previous = &current
		w.connected = true
	}
	return nil
}

// complete adds the configuration and the flows to a sample. It asks for the configuration only if that has changed.
func (w *Watcher) complete(ctx context.Context, stats dataplane.Stats, previous *View) (v View, err error) {
	v.Stats = stats
	if previous != nil && stats.Changes == previous.Changes {
		v.Config = previous.Config
	} else {
		v.Config, err = w.API.Config(ctx)
		if err != nil {
			return v, err
		}
	}
	err = v.fetchFlows(ctx, w.API, w.Flows)
	return v, err
}

// draw overwrites a terminal line by line, so that it does not flicker. To a file or a pipe it appends.
func (w *Watcher) draw(text string) error {
	const (
		cursorHome      = "\x1b[H"
		eraseRestOfLine = "\x1b[K"
		eraseBelow      = "\x1b[J"
	)
	width, height := job.TerminalSize(w.Out)
	if width == 0 {
		_, err := fmt.Fprintln(w.Out, text)
		return err
	}
	screen := []byte(cursorHome)
	rows := 0
	for line := range strings.Lines(text) {
		line = strings.TrimRight(line, " \n")
		// A message wraps so that all of it can be read. A row of the table is cut at the edge.
		isMessage := strings.HasPrefix(line, "WARNING") || strings.HasPrefix(line, "Waiting")
		if !isMessage {
			line = fmt.Sprintf("%.*s", width-1, line)
		}
		rows += utf8.RuneCountInString(line)/width + 1
		if rows >= height {
			break
		}
		screen = append(screen, line+eraseRestOfLine+"\n"...)
	}
	screen = append(screen, eraseBelow...)
	_, err := w.Out.Write(screen)
	return err
}
