package ports

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

// ipStart is where the IP header lies in a frame that buildFrame made, behind one tag.
const ipStart = 18

func mustLocate(t *testing.T, frame []byte) frameHeaders {
	t.Helper()
	head := frames.NewPool(t, 1).Get()
	headers, ok := locateHeaders(frames.Load(head, frame[:min(len(frame), 200)]))
	if !ok {
		t.Fatal("no headers were found")
	}
	return headers
}

// RFC 6691: the MTU less the IP and TCP headers, and the 12 bytes of the timestamp option.
func TestTheMSSFillsTheMTU(t *testing.T) {
	for v6, want := range map[bool]int{false: 1448, true: 1428} {
		got := mustLocate(t, buildFrame(v6, true, 0, 0, true, true, nil)).mss(1500)
		if got != want {
			t.Errorf("IPv6 %v: %d, want %d", v6, got, want)
		}
	}
}

func TestSegmentsThatFindNoFrameAreCounted(t *testing.T) {
	frame := buildFrame(false, true, 0, 0, true, true, make([]byte, 10_000))
	var out packet.List
	missed := new(splitter).split(frame, mustLocate(t, frame), 1000, frames.NewPool(t, 3), &out)
	if out.Len() != 3 || missed != 7 {
		t.Errorf("of ten segments, %d were made and %d missed", out.Len(), missed)
	}
}

func TestTheIPv4ChecksumCoversTheOptions(t *testing.T) {
	const noOperation = 1
	frame := buildFrame(false, false, 0, 0, true, true, make([]byte, 200))
	frame = slices.Insert(frame, ipStart+20, noOperation, noOperation, noOperation, noOperation)
	frame[ipStart]++ // the header's length, in words
	segments := splitFrame(frames.NewPool(t, 4), frame, 100)
	if len(segments) != 2 {
		t.Fatalf("%d segments", len(segments))
	}
	for _, segment := range segments {
		frames.Class(t, segment) // gopacket checks the checksums
	}
}

// RFC 2675: a jumbogram has a payload length of 0, and its real one in a hop-by-hop option.
func TestABigTCPSegmentLosesItsJumboOption(t *testing.T) {
	const size, count = 1400, 50
	payload := bytes.Repeat([]byte("abcdefg"), size/7)
	frame := append(buildFrame(true, true, 0, 0, true, true, nil), bytes.Repeat(payload, count)...)
	option := binary.BigEndian.AppendUint32([]byte{6, 0, 0xc2, 4}, uint32(len(frame)-ipStart-40+8))
	frame = slices.Insert(frame, ipStart+40, option...)
	clear(frame[ipStart+4 : ipStart+7])
	var want [][]byte
	for n := range count {
		want = append(want, buildFrame(true, true, n, n*size, n == 0, n == count-1, payload))
	}
	got := splitFrame(frames.NewPool(t, 128), frame, size)
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("%d segments, starting %.100x", len(got), got[:min(len(got), 1)])
	}
}

// RFC 768: a checksum that comes to zero is sent as all ones, as zero means that there is none.
func TestAUDPChecksumIsNeverZero(t *testing.T) {
	const udpStart, field = 34, 40
	spec := frames.Spec{From: 1, To: 2}
	spec.ID = uint32(binary.BigEndian.Uint16(spec.Bytes()[field:])) // adding its checksum zeroes a datagram's

	finished := spec.Bytes()
	// The pseudo-header has 198.18.0.1, 198.18.0.2, the protocol and the datagram's length.
	binary.BigEndian.PutUint16(finished[field:], (0xc612+1+0xc612+2+17+60-udpStart)%0xffff)
	finishChecksumAt(finished, udpStart, field)
	segment := splitFrame(frames.NewPool(t, 1), spec.Bytes(), 1000)[0]
	for name, frame := range map[string][]byte{"finished": finished, "split": segment} {
		got := binary.BigEndian.Uint16(frame[field:])
		if got != 0xffff {
			t.Errorf("%s, it has the checksum %#04x", name, got)
		}
	}
}
