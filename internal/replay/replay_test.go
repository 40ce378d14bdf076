package replay

import (
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/capture"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/queues"
)

// longPackets is a pcap of 300 MB, in packets of 60,000 bytes that come a millisecond apart.
func longPackets(t *testing.T) *capture.Reader {
	words := func(values ...uint32) io.Reader {
		data, _ := binary.Append(nil, binary.LittleEndian, values)
		return strings.NewReader(string(data))
	}
	frame := string(frames.Spec{TCP: true, Length: 60_000}.Bytes())
	parts := []io.Reader{words(0xa1b2c3d4, 4<<16|2, 0, 0, 65535, 1)}
	for ms := range uint32(5000) {
		parts = append(parts, words(1+ms/1000, ms%1000*1000, 60_000, 60_000), strings.NewReader(frame))
	}
	reader, err := capture.NewReader(io.MultiReader(parts...))
	if err != nil {
		t.Fatal(err)
	}
	return reader
}

func TestLongPacketsOnALongLinkMeetALimit(t *testing.T) {
	options := Options{Buffer: queues.DefaultBuffer(), Frames: 48 << 10, Out: io.Discard}
	options.Port = dataplane.PortConfig{Delay: time.Second}
	if summary, err := Run(t.Context(), longPackets(t), options); err != nil || summary.TxPackets != 5000 {
		t.Errorf("with 60 MB on the link, it sent %d: %v", summary.TxPackets, err)
	}
	options.Port.Delay = time.Minute
	summary, err := Run(t.Context(), longPackets(t), options)
	if err == nil || !strings.Contains(err.Error(), "editcap -s") {
		t.Errorf("with 300 MB on the link: %v, and drops of %v", err, summary.Drops)
	}
}
