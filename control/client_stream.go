package control

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/notation"
)

// Stream yields the counters at once and then at an interval. Its last value is
// an error, which is ctx's cause if that has ended.
func (c *Client) Stream(ctx context.Context, interval time.Duration) iter.Seq2[dataplane.Stats, error] {
	return func(yield func(dataplane.Stats, error) bool) {
		ctx, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		patience := interval + requestTimeout
		silence := time.AfterFunc(patience, func() { cancel(fmt.Errorf("the switch at %s has been silent for %v", c.address, patience)) })
		defer silence.Stop()
		response, err := c.open(ctx, http.MethodGet, "/v1/stream?interval="+notation.FormatTime(interval), nil)
		if err != nil {
			yield(dataplane.Stats{}, err)
			return
		}
		defer response.Body.Close()
		for lines := bufio.NewReader(response.Body); ; {
			var stats dataplane.Stats
			line, err := lines.ReadBytes('\n')
			data, isData := bytes.CutPrefix(line, []byte("data:"))
			if err == nil && !isData {
				continue
			}
			if err == nil {
				err = json.Unmarshal(data, &stats)
			}
			silence.Stop()
			if !yield(stats, c.lost(ctx, err)) || err != nil {
				return
			}
			silence.Reset(patience)
		}
	}
}

// CaptureOptions bounds a capture. With 0 there is no bound.
type CaptureOptions struct {
	Snaplen int   // bytes of each packet
	Count   int64 // packets
}

// Capture writes what leaves a port to out, as a pcap file, until it has the count or ctx ends.
// It returns how many packets it was too slow for. If it ended before its count, that may include other captures' misses.
func (c *Client) Capture(ctx context.Context, port string, options CaptureOptions, out io.Writer) (missed uint64, err error) {
	before, err := c.captureMissed(ctx, port)
	if err != nil {
		return 0, err
	}
	path := fmt.Sprintf("/v1/ports/%s/capture?snaplen=%d&count=%d", url.PathEscape(port), options.Snaplen, options.Count)
	response, err := c.open(ctx, http.MethodGet, path, nil)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if err = c.copyRecords(ctx, out, bufio.NewReaderSize(response.Body, 1<<16)); err == nil {
		return strconv.ParseUint(response.Trailer.Get(missedTrailer), 10, 64)
	}
	after, _ := c.captureMissed(context.WithoutCancel(ctx), port) // the switch may be gone
	return max(after, before) - before, err
}

func (c *Client) captureMissed(ctx context.Context, port string) (uint64, error) {
	stats, err := c.Stats(ctx)
	for _, p := range stats.Ports {
		if p.Name == port {
			return p.CaptureMissed, nil
		}
	}
	return 0, err
}

// copyRecords writes only whole records, so that a capture that is cut short is still a valid file.
func (c *Client) copyRecords(ctx context.Context, out io.Writer, in *bufio.Reader) error {
	const fileHeader, recordHeader = 24, 16
	var whole bytes.Buffer
	for length := fileHeader; ; {
		end := whole.Len()
		_, err := io.CopyN(&whole, in, int64(length))
		if err != nil {
			whole.Truncate(end)
		}
		if err != nil || in.Buffered() < recordHeader || whole.Len() > 1<<16 {
			if _, err := whole.WriteTo(out); err != nil {
				return err
			}
		}
		if err != nil {
			return c.lost(ctx, err)
		}
		header, err := in.Peek(recordHeader)
		if len(header) == 0 && errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return c.lost(ctx, err)
		}
		length = recordHeader + int(binary.LittleEndian.Uint32(header[8:]))
	}
}

// lost says why a reply was cut short, if it was.
func (c *Client) lost(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	return cmp.Or(context.Cause(ctx), fmt.Errorf("lost the switch at %s: %w", c.address, err))
}
