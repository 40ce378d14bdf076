package replay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/replay/capture"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/queues"
)

// longPackets is a pcap of 300 MB, in packets of 60,000 bytes that come a millisecond apart.
// Each ends with its own number.
func longPackets(t *testing.T) *capture.Reader {
	words := func(values ...uint32) io.Reader {
		data, _ := binary.Append(nil, binary.LittleEndian, values)
		return strings.NewReader(string(data))
	}
	start := string(frames.Spec{TCP: true, Length: 60_000}.Bytes()[:60_000-4])
	parts := []io.Reader{words(0xa1b2c3d4, 4<<16|2, 0, 0, 65535, 1)}
	for ms := range uint32(5000) {
		parts = append(parts, words(1+ms/1000, ms%1000*1000, 60_000, 60_000), strings.NewReader(start), words(ms))
	}
	reader, err := capture.NewReader(io.MultiReader(parts...))
	if err != nil {
		t.Fatal(err)
	}
	return reader
}

// With a minute's delay all 300 MB are on the link at once.
func TestLongPacketsOnALongLinkComeOutWhole(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	output, writer := io.Pipe()
	defer output.Close()
	options := Options{Buffer: queues.DefaultBuffer(), Frames: 48 << 10, Out: writer}
	options.Port = dataplane.PortConfig{Delay: time.Minute}
	input := longPackets(t)
	expected := longPackets(t)
	go func() {
		_, err := Run(t.Context(), input, options)
		writer.CloseWithError(err)
	}()
	sent, err := pcapgo.NewReader(output)
	if err != nil {
		t.Fatal(err)
	}
	var memory runtime.MemStats
	for n := range 5000 {
		data, info, err := sent.ZeroCopyReadPacketData()
		if n == 0 {
			runtime.GC()
			runtime.ReadMemStats(&memory)
		}
		want, _ := expected.Next() // without one, the comparison fails
		if err != nil || !bytes.Equal(data, want.Data) || info.Timestamp.Sub(want.Time) != time.Minute {
			t.Fatalf("packet %d: %d bytes at %v, %v", n+1, len(data), info.Timestamp, err)
		}
	}
	if _, _, err := sent.ZeroCopyReadPacketData(); !errors.Is(err, io.EOF) {
		t.Errorf("after the last packet: %v", err)
	}
	if memory.HeapAlloc > 256<<20 {
		t.Errorf("it held %d MiB in memory", memory.HeapAlloc>>20)
	}
	left, _ := os.ReadDir(dir)
	if len(left) != 0 {
		t.Errorf("it left %v", left)
	}
}

func TestLongPacketsWithNowhereToWait(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	options := Options{Buffer: queues.DefaultBuffer(), Frames: 48 << 10, Out: io.Discard}
	options.Port = dataplane.PortConfig{Delay: time.Second}
	if summary, err := Run(t.Context(), longPackets(t), options); err != nil || summary.TxPackets != 5000 {
		t.Errorf("with 60 MB on the link, it sent %d: %v", summary.TxPackets, err)
	}
	options.Port.Delay = time.Minute
	if _, err := Run(t.Context(), longPackets(t), options); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("with 300 MB on the link: %v", err)
	}
}
