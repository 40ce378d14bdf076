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

var captureEpoch = time.Unix(1_700_000_000, 999_999_999)

func newTestRing(t *testing.T, size, snaplen int, count int64) *captureRing {
	ring, err := newCaptureRing(size, snaplen, count, captureEpoch)
	return livetest.Closing(t, ring, err)
}

// wantPcap has gopacket read the file, which must hold those departures.
func wantPcap(t *testing.T, file io.Reader, snaplen int, want []enginetest.Departure) {
	t.Helper()
	reader, err := pcapgo.NewReader(file)
	livetest.Must(t, err)
	for i, d := range want {
		data, info, err := reader.ReadPacketData()
		sameBytes := bytes.Equal(data, d.Frame[:min(len(d.Frame), snaplen)])
		if err != nil || !sameBytes || info.Length != len(d.Frame) || !info.Timestamp.Equal(captureEpoch.Add(d.At)) {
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
		ring := newTestRing(t, 30_011, snaplen, math.MaxInt64)
		r.Shape(1, 1e9, "dctcp k 0") // so that it has marks
		stop := r.Tap(1, ring.add)
		var file bytes.Buffer
		for i := range 500 { // many times round the ring
			r.Burst(3, frames.Spec{To: 1, ID: uint32(3 * i), Length: 60 + i*17, Class: 2})
			r.Wait(time.Millisecond)
			livetest.Must(t, ring.copyTo(&file))
		}
		stop()
		r.Send(frames.Spec{To: 1})
		r.Wait(time.Millisecond)
		livetest.Must(t, ring.copyTo(&file))
		wantPcap(t, &file, snaplen, r.Sent[1][:1500])
	}
}

func TestASlowReaderMissesPacketsAndHoldsUpNone(t *testing.T) {
	r := enginetest.Learned(t, 2)
	ring := newTestRing(t, 24+10*(16+60), 60, 12)
	defer r.Tap(1, ring.add)()
	var file bytes.Buffer
	for range 2 {
		r.Burst(25, frames.Spec{To: 1, ID: uint32(len(r.Sent[1]))})
		livetest.Must(t, ring.copyTo(&file))
	}
	if len(r.Sent[1]) != 50 || ring.missed.Load() != 15 || !ring.complete() {
		t.Errorf("%d sent and %d missed", len(r.Sent[1]), ring.missed.Load())
	}
	wantPcap(t, &file, 60, append(r.Sent[1][:10:10], r.Sent[1][25:27]...))
}
