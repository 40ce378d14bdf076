package ecn_test

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

func TestMarkEqualsBuildingTheFrameWithCE(t *testing.T) {
	p := frames.NewPool(t, 1).Get()
	for _, spec := range []frames.Spec{
		{}, {IPv6: true}, {VLANs: []uint16{5}}, {IPv6: true, VLANs: []uint16{5}}, {TCP: true, VLANs: []uint16{5, 6}},
	} {
		for class := range 256 {
			spec.Class = uint8(class)
			capable := class&3 != 0
			got := ecn.Of(frames.Load(p, spec.Bytes()))
			if got != ecn.Codepoint(class&3) || ecn.Mark(p) != capable || ecn.Mark(p) != capable { // twice equals once
				t.Fatalf("%+v: codepoint %d, or the wrong answer from Mark", spec, got)
			}
			if capable {
				spec.Class |= 3
			}
			if !bytes.Equal(p.Bytes(), spec.Bytes()) {
				t.Fatalf("%+v: got\n%x, want\n%x", spec, p.Bytes(), spec.Bytes())
			}
		}
	}
}

func TestPatchingEqualsRecomputingForEveryID(t *testing.T) {
	p := frames.NewPool(t, 1).Get()
	for id := range uint32(1 << 16) {
		want := frames.Spec{ID: id, Class: uint8(ecn.CE)}.Bytes()
		for _, from := range []ecn.Codepoint{ecn.ECT0, ecn.ECT1} {
			ecn.Mark(frames.Load(p, frames.Spec{ID: id, Class: uint8(from)}.Bytes()))
			if !bytes.Equal(p.Bytes(), want) {
				t.Fatalf("ID %d from %d: got %x, want %x", id, from, p.Bytes()[14:34], want[14:34])
			}
		}
	}
}

// The last two rows are the corners of RFC 1624, on checksums that are wrong and must stay so.
func TestChecksumVectors(t *testing.T) {
	p := frames.NewPool(t, 1).Get()
	frame := func(tos, checksum string) []byte {
		const ethernet, addresses = "0200000000020200000000010800", "0a0000010a000002"
		b, _ := hex.DecodeString(ethernet + "45" + tos + "05dc000140004006" + checksum + addresses)
		return b
	}
	for _, c := range []struct{ tos, before, after string }{
		{"02", "2117", "2116"},
		{"01", "2118", "2116"},
		{"02", "0001", "0000"},
		{"02", "0000", "fffe"},
	} {
		ecn.Mark(frames.Load(p, frame(c.tos, c.before)))
		if !bytes.Equal(p.Bytes(), frame("03", c.after)) {
			t.Errorf("%v gave %x", c, p.IP())
		}
	}
}

func TestThreshold(t *testing.T) {
	for _, c := range []struct {
		threshold      ecn.Threshold
		packets, bytes int // the most that does not exceed it
	}{{ecn.Packets(20), 20, 1 << 30}, {ecn.Bytes(3000, 0), 1 << 20, 3000}, {ecn.Bytes(3076, 24), 2, 3028}} {
		if c.threshold.Exceeded(c.packets, c.bytes) || !c.threshold.Exceeded(c.packets+1, c.bytes+1) {
			t.Errorf("%+v", c)
		}
	}
}

// No frame may crash the parser or the marker, and a mark may change only the
// ECN bits and the IPv4 checksum.
func FuzzParseAndMark(f *testing.F) {
	seeds := []frames.Spec{{Class: 1}, {Class: 2, IPv6: true, TCP: true}, {Class: 2, VLANs: []uint16{1, 2}}}
	for _, spec := range seeds {
		frame := spec.Bytes()
		for length := range len(frame) + 1 {
			f.Add(frame[:length])
		}
	}
	p := frames.NewPool(f, 1).Get()
	f.Fuzz(func(t *testing.T, frame []byte) {
		frames.Load(p, frame[:min(len(frame), packet.Capacity)]).FinishChecksum()
		want := slices.Clone(p.Bytes())
		if ecn.Mark(p) {
			ip := want[len(want)-len(p.IP()):]
			if ip[0]>>4 == 6 {
				ip[1] |= 0x30
			} else {
				ip[1] |= 0x03
				copy(ip[10:12], p.IP()[10:])
			}
		}
		if !bytes.Equal(p.Bytes(), want) {
			t.Errorf("got %x, want %x", p.Bytes(), want)
		}
	})
}
