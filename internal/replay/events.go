package replay

import (
	"encoding/csv"
	"io"
	"strconv"
	"time"

	"github.com/weir-switch/weir/packet"
)

var eventColumns = []string{
	"packet", "arrival_ns", "departure_ns", "sojourn_ns", "flow", "length_bytes",
	"queue_packets", "queue_bytes", "fate", "cause",
}

// eventWriter writes a CSV row for each packet, as its fate becomes known.
// The CSV writer keeps its first error, which flush returns.
type eventWriter struct{ csv *csv.Writer }

func newEventWriter(out io.Writer) *eventWriter {
	w := &eventWriter{csv.NewWriter(out)}
	_ = w.csv.Write(eventColumns)
	return w
}

// write adds the row of a packet that leaves the switch now. The cause is empty unless it was dropped.
func (w *eventWriter) write(p *packet.Packet, state *packetState, origin time.Time, now time.Duration, cause string) {
	fate := "sent"
	departure := strconv.FormatInt(origin.Add(now).UnixNano(), 10)
	if cause != "" {
		fate, departure = "dropped", ""
	} else if state.marked {
		fate = "marked"
	}
	sojourn := origin.Add(state.leftQueue).Sub(state.Time)
	var flow packet.FlowName
	p.Describe(&flow)
	_ = w.csv.Write([]string{
		strconv.Itoa(state.Number),
		strconv.FormatInt(state.Time.UnixNano(), 10),
		departure,
		strconv.FormatInt(sojourn.Nanoseconds(), 10),
		flow.String(),
		strconv.Itoa(p.Len()),
		strconv.Itoa(state.queuePackets),
		strconv.Itoa(state.queueBytes),
		fate,
		cause,
	})
}

func (w *eventWriter) flush() error {
	w.csv.Flush()
	return w.csv.Error()
}
