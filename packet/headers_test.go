package packet_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/weir-switch/weir/internal/testing/frames"
)

func TestEveryByteOfTheTagsAddressesAndPortsTellsFlowsApart(t *testing.T) {
	const vlanID, ip = 15, 18
	p := frames.NewPool(t, 1).Get()
	for ipv6, span := range map[bool][2]int{false: {ip + 12, ip + 24}, true: {ip + 8, ip + 44}} {
		frame := frames.Spec{IPv6: ipv6, VLANs: []uint16{5}}.Bytes()
		flow := frames.Load(p, frame).Flow()
		places := []int{vlanID}
		for at := span[0]; at < span[1]; at++ {
			places = append(places, at)
		}
		for _, at := range places {
			other := slices.Clone(frame)
			other[at] ^= 1
			if frames.Load(p, other).Flow() == flow {
				t.Errorf("IPv6 %v: byte %d does not count", ipv6, at)
			}
		}
	}
}

// The numbers are IANA's for protocols, and IEEE's for EtherTypes.
func TestPortsAreFoundBehindEveryKindOfHeader(t *testing.T) {
	v4, v6 := frames.Spec{}.Bytes, frames.Spec{IPv6: true}.Bytes
	routing := []byte{17, 0, 4, 0, 0, 0, 0, 0}
	p := frames.NewPool(t, 1).Get()
	for name, c := range map[string]struct {
		frame    []byte
		protocol uint8
		offset   int
	}{
		"DCCP":                    {splice(v4(), 0, nil, map[int]byte{23: 33}), 33, 34},
		"SCTP":                    {splice(v4(), 0, nil, map[int]byte{23: 132}), 132, 34},
		"UDP-Lite":                {splice(v4(), 0, nil, map[int]byte{23: 136}), 136, 34},
		"ICMP, which has none":    {splice(v4(), 0, nil, map[int]byte{23: 1}), 1, 0},
		"a routing header":        {splice(v6(), 54, routing, map[int]byte{20: 43}), 17, 62},
		"QinQ before 802.1ad":     {splice(v4(), 12, []byte{0x91, 0, 0, 5}, nil), 17, 38},
		"a capture cut after":     {v4()[:38], 17, 34},
		"a capture cut inside it": {v4()[:37], 17, 0},
	} {
		protocol, offset := frames.Load(p, c.frame).Transport()
		if protocol != c.protocol || offset != c.offset {
			t.Errorf("%s: protocol %d at %d, want %d at %d", name, protocol, offset, c.protocol, c.offset)
		}
	}
}

// IEEE 802.3, clause 3.2.6: up to 1500, the field is a length and not a type.
func TestFramesThatDifferOnlyInLengthAreOneFlow(t *testing.T) {
	p := frames.NewPool(t, 1).Get()
	frame := frames.Spec{}.Bytes()
	binary.BigEndian.PutUint16(frame[12:], 46)
	shortest := frames.Load(p, frame).Flow()
	binary.BigEndian.PutUint16(frame[12:], 1500)
	if frames.Load(p, frame).Flow() != shortest {
		t.Error("the longest is another flow than the shortest")
	}
}

func TestAChecksumIsFinishedAcrossPartsOfAnyLength(t *testing.T) {
	spec := frames.Spec{From: 1, To: 2, TCP: true, Payload: bytes.Repeat([]byte("abcdefg"), 400)}
	pool := frames.NewPool(t, 3)
	for _, cuts := range [][2]int{{1000, 2000}, {1001, 2000}, {1000, 2001}, {1001, 2001}} {
		partial, _ := unfinish(spec)
		p := pool.Load(partial[:cuts[0]])
		p.Extend(pool.Load(partial[cuts[0]:cuts[1]]))
		p.Extend(pool.Load(partial[cuts[1]:]))
		p.Parse()
		if !p.FinishChecksum() || !bytes.Equal(p.AppendTo(nil), spec.Bytes()) {
			t.Errorf("cut at %v, the checksum is not gopacket's", cuts)
		}
		pool.Put(p)
	}
}

// RFC 1624, section 3: a computed checksum is never all ones. Only UDP sends that, in place of zero.
func TestAFinishedTCPChecksumMayBeZero(t *testing.T) {
	spec := frames.Spec{From: 1, To: 2, TCP: true}
	spec.ID = uint32(binary.BigEndian.Uint16(spec.Bytes()[50:])) // adding its checksum zeroes a segment's
	partial, field := unfinish(spec)
	p := frames.Load(frames.NewPool(t, 1).Get(), partial)
	p.FinishChecksum()
	got := binary.BigEndian.Uint16(p.Bytes()[field:])
	if got != 0 {
		t.Errorf("checksum %#04x", got)
	}
}
