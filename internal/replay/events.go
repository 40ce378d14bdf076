package replay

import (
	"encoding/csv"
	"io"
	"strconv"
	"time"

	"github.com/weir-switch/weir/packet"
)

// eventWriter writes a CSV row for each packet, as its fate becomes known.
// The CSV writer keeps its first error for flush.
type eventWriter struct{ csv *csv.Writer }

func newEventWriter(out io.Writer) *eventWriter {
	w := &eventWriter{csv.NewWriter(out)}
	_ = w.csv.Write([]string{
		"packet", "arrival_ns", "departure_ns", "sojourn_ns", "flow", "length_bytes", "queue_packets", "queue_bytes", "fate", "cause",
	})
	return w
}

func (w *eventWriter) write(p *packet.Packet, j *journey, origin time.Time, now time.Duration, cause string) {
	nanoseconds := func(n int64) string { return strconv.FormatInt(n, 10) }
	fate := "sent"
	departure := nanoseconds(origin.Add(now).UnixNano())
	if cause != "" {
		fate, departure = "dropped", ""
	} else if j.marked {
		fate = "marked"
	}
	var flow packet.FlowName
	p.Describe(&flow)
	_ = w.csv.Write([]string{
		strconv.Itoa(j.Number), nanoseconds(j.Time.UnixNano()), departure, nanoseconds(int64(origin.Add(j.leftQueue).Sub(j.Time))),
		flow.String(), strconv.Itoa(p.Len()), strconv.Itoa(j.foundPackets), strconv.Itoa(j.foundBytes), fate, cause,
	})
}

func (w *eventWriter) flush() error {
	w.csv.Flush()
	return w.csv.Error()
}
