package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
)

// captureChunk is how much of a capture a client reads, or collects for writing, at a time.
const captureChunk = 64 << 10

// CaptureOptions bounds a capture. A field of 0 sets no bound.
type CaptureOptions struct {
	Snaplen int   // bytes of each packet
	Count   int64 // packets
}

// Capture writes what leaves a port to out, as a pcap file, until it has the count or ctx ends. It returns how many
// packets it was too slow for. If it ends before its count, that number includes what other captures of the port
// missed meanwhile.
func (c *Client) Capture(
	ctx context.Context, port string, options CaptureOptions, out io.Writer,
) (missed uint64, err error) {
	before, err := c.captureMissed(ctx, port)
	if err != nil {
		return 0, err
	}
	path := fmt.Sprintf("%s/capture?snaplen=%d&count=%d", portPath(port), options.Snaplen, options.Count)
	response, err := c.open(ctx, http.MethodGet, path, nil)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	err = c.copyRecords(ctx, out, bufio.NewReaderSize(response.Body, captureChunk))
	if err == nil {
		return strconv.ParseUint(response.Trailer.Get(missedTrailer), 10, 64)
	}
	// A reply that was cut short has no trailer, so the port's counter stands in for it, if the switch still answers.
	after, _ := c.captureMissed(context.WithoutCancel(ctx), port)
	return max(after, before) - before, err
}

// captureMissed returns the packets that all captures of a port have missed so far.
func (c *Client) captureMissed(ctx context.Context, port string) (uint64, error) {
	stats, err := c.Stats(ctx)
	for _, p := range stats.Ports {
		if p.Name == port {
			return p.CaptureMissed, nil
		}
	}
	return 0, err
}

// copyRecords copies a pcap file. It writes only whole records, so a capture that is cut short is still a valid file.
func (c *Client) copyRecords(ctx context.Context, out io.Writer, in *bufio.Reader) error {
	var pending bytes.Buffer
	length := pcapFileHeader
	for {
		wholeBytes := pending.Len()
		_, readErr := io.CopyN(&pending, in, int64(length))
		if readErr != nil {
			pending.Truncate(wholeBytes)
		}
		// Write before a read that may block, so that someone who watches the capture sees each packet at once.
		mayBlock := in.Buffered() < pcapRecordHeader
		if readErr != nil || mayBlock || pending.Len() > captureChunk {
			if _, err := pending.WriteTo(out); err != nil {
				return err
			}
		}
		if readErr != nil {
			return c.interrupted(ctx, readErr)
		}

		header, err := in.Peek(pcapRecordHeader)
		if len(header) == 0 && errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return c.interrupted(ctx, err)
		}
		length = pcapRecordHeader + int(binary.LittleEndian.Uint32(header[pcapCapturedLength:]))
	}
}
