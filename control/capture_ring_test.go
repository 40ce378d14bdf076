package control

import (
	"bytes"
	"errors"
	"io"
	"math"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

var epoch = time.Unix(1_700_000_000, 999_999_999)

func newRing(t *testing.T, size, snaplen int, count int64) *captureRing {
	ring, err := newCaptureRing(size, snaplen, count, epoch)
	return livetest.Closing(t, ring, err)
}

// wantFile has gopacket read the file, which must hold those departures.
func wantFile(t *testing.T, file io.Reader, snaplen int, want []enginetest.Departure) {
	t.Helper()
	reader, err := pcapgo.NewReader(file)
	livetest.Must(t, err)
	for i, d := range want {
		data, info, err := reader.ReadPacketData()
		if err != nil || !bytes.Equal(data, d.Frame[:min(len(d.Frame), snaplen)]) || info.Length != len(d.Frame) || !info.Timestamp.Equal(epoch.Add(d.At)) {
			t.Fatalf("packet %d: %v, %+v", i, err, info)
		}
	}
	if _, _, err := reader.ReadPacketData(); !errors.Is(err, io.EOF) {
		t.Errorf("after the last: %v", err)
	}
}

func TestACaptureIsWhatLeftThePort(t *testing.T) {
	for _, snaplen := range []int{1 << 18, 3000, 64} {
		r := enginetest.Learned(t, 2)
		ring := newRing(t, 30_011, snaplen, math.MaxInt64)
		r.Shape(1, 1e9, "dctcp k 0") // so that it has marks
		stop := r.Tap(1, ring.Add)
		var file bytes.Buffer
		for i := range 500 { // many times round the ring
			r.Burst(3, frames.Spec{To: 1, ID: uint32(3 * i), Length: 60 + i*17, Class: 2})
			r.Wait(time.Millisecond)
			_, err := ring.WriteTo(&file)
			livetest.Must(t, err)
		}
		stop()
		r.Send(frames.Spec{To: 1})
		r.Wait(time.Millisecond)
		_, err := ring.WriteTo(&file)
		livetest.Must(t, err)
		wantFile(t, &file, snaplen, r.Sent[1][:1500])
	}
}

func TestASlowReaderMissesPacketsAndHoldsUpNone(t *testing.T) {
	r := enginetest.Learned(t, 2)
	ring := newRing(t, 24+10*(16+60), 60, 12)
	defer r.Tap(1, ring.Add)()
	var file bytes.Buffer
	for range 2 {
		r.Burst(25, frames.Spec{To: 1, ID: uint32(len(r.Sent[1]))})
		_, err := ring.WriteTo(&file)
		livetest.Must(t, err)
	}
	if len(r.Sent[1]) != 50 || ring.Missed() != 15 || !ring.Complete() {
		t.Errorf("%d sent and %d missed", len(r.Sent[1]), ring.Missed())
	}
	wantFile(t, &file, 60, append(r.Sent[1][:10:10], r.Sent[1][25:27]...))
}
