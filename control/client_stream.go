package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"net/http"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Stream yields the counters at once, and then at an interval. Its last value is an error, which is ctx's cause if
// ctx has ended.
func (c *Client) Stream(ctx context.Context, interval time.Duration) iter.Seq2[dataplane.Stats, error] {
	return func(yield func(dataplane.Stats, error) bool) {
		ctx, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		timeout := interval + requestTimeout
		watchdog := time.AfterFunc(timeout, func() {
			cancel(fmt.Errorf("the switch at %s has been silent for %v", c.address, timeout))
		})
		defer watchdog.Stop()

		response, err := c.open(ctx, http.MethodGet, "/v1/stream?interval="+notation.FormatTime(interval), nil)
		if err != nil {
			yield(dataplane.Stats{}, err)
			return
		}
		defer response.Body.Close()
		events := bufio.NewReader(response.Body)
		for {
			stats, err := nextStats(events)
			watchdog.Stop() // the time that the caller takes is not the switch's silence
			if err != nil {
				yield(stats, c.interrupted(ctx, err))
				return
			}
			if !yield(stats, nil) {
				return
			}
			watchdog.Reset(timeout)
		}
	}
}

// nextStats reads server-sent events up to the next line of data.
func nextStats(events *bufio.Reader) (dataplane.Stats, error) {
	var stats dataplane.Stats
	for {
		line, err := events.ReadBytes('\n')
		if err != nil {
			return stats, err
		}
		if data, ok := bytes.CutPrefix(line, []byte("data:")); ok {
			err = json.Unmarshal(data, &stats)
			return stats, err
		}
	}
}
