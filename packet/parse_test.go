package packet_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

// splice inserts bytes into a frame, and then overwrites single bytes.
func splice(frame []byte, at int, insert []byte, set map[int]byte) []byte {
	frame = slices.Insert(frame, at, insert...)
	for i, b := range set {
		frame[i] = b
	}
	return frame
}

// Each row is one flow, in every form that must not tell its packets apart.
func TestFlows(t *testing.T) {
	v4 := func(port uint16) []byte { return frames.Spec{From: 1, To: 2, Port: port}.Bytes() }
	v6 := func(port uint16) []byte { return frames.Spec{From: 1, To: 2, Port: port, IPv6: true}.Bytes() }
	// A hop-by-hop header, followed by destination options.
	hopByHop := []byte{60, 0, 1, 4, 0, 0, 0, 0, 17, 1, 1, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}
	auth := append([]byte{17, 1}, make([]byte, 10)...)
	other := func(from int, etherType, fill byte) []byte {
		return slices.Concat(frames.MAC(2), frames.MAC(from), []byte{0x88, etherType}, bytes.Repeat([]byte{fill}, 46))
	}
	flows := map[string][][]byte{
		"IPv4": {
			v4(1), frames.Spec{From: 1, To: 2, Port: 1, Class: 0xff, Length: 900, ID: 7}.Bytes(),
			splice(v4(1), 34, []byte{1, 1, 1, 0}, map[int]byte{14: 0x46}), // options
			splice(v4(1), 0, nil, map[int]byte{20: 0x40}),                 // don't fragment
		},
		"another port":   {v4(2), splice(v4(2), 34, []byte{1, 1, 1, 0}, map[int]byte{14: 0x46})},
		"TCP":            {frames.Spec{From: 1, To: 2, Port: 1, TCP: true}.Bytes()},
		"the way back":   {frames.Spec{From: 2, To: 1, Port: 1}.Bytes()},
		"IPv4 fragments": {splice(v4(1), 0, nil, map[int]byte{20: 0x20}), splice(v4(9), 0, nil, map[int]byte{21: 185})},
		"VLAN 5": {
			frames.Spec{From: 1, To: 2, Port: 1, VLANs: []uint16{5}}.Bytes(),
			splice(v4(1), 12, []byte{0x81, 0, 0xe0, 5}, nil), // with a priority
		},
		"VLAN 5, another port": {frames.Spec{From: 1, To: 2, Port: 2, VLANs: []uint16{5}}.Bytes()},
		"VLAN 6":               {frames.Spec{From: 1, To: 2, Port: 1, VLANs: []uint16{6}}.Bytes()},
		"VLAN 6 in 5":          {frames.Spec{From: 1, To: 2, Port: 1, VLANs: []uint16{5, 6}}.Bytes()},
		"IPv6": {
			v6(1),
			splice(v6(1), 54, hopByHop, map[int]byte{20: 0}),
			splice(v6(1), 54, auth, map[int]byte{20: 51}),
		},
		"IPv6, another port": {v6(2), splice(v6(2), 54, hopByHop, map[int]byte{20: 0})},
		"IPv6, another host": {frames.Spec{From: 1, To: 3, Port: 1, IPv6: true}.Bytes()},
		"IPv6 fragments": {
			splice(v6(1), 54, []byte{17, 0, 0, 1, 0, 0, 0, 7}, map[int]byte{20: 44}),
			splice(v6(9), 54, []byte{17, 0, 5, 0, 0, 0, 0, 7}, map[int]byte{20: 44}),
		},
		"not IP":                 {other(1, 0xb5, 0), other(1, 0xb5, 1)},
		"not IP, another type":   {other(1, 0xb6, 0)},
		"not IP, another source": {other(3, 0xb5, 0)},
	}
	p := frames.NewPool(t, 1).Get()
	seen := map[packet.Flow]string{}
	for name, forms := range flows {
		flow := frames.Load(p, forms[0]).Flow()
		twin, taken := seen[flow]
		if taken {
			t.Errorf("%q and %q are one flow", name, twin)
		}
		seen[flow] = name
		for i, form := range forms {
			if frames.Load(p, form).Flow() != flow {
				t.Errorf("%s: form %d is another flow", name, i)
			}
		}
	}
}

// n flows thrown at random into m buckets leave m(1-1/m)^n of them empty.
func TestBucketsAreRandom(t *testing.T) {
	const n, m = 4096, 4096
	p := frames.NewPool(t, 1).Get()
	for salt := range uint64(5) {
		used := map[int]bool{}
		for port := range uint16(n) {
			used[frames.Load(p, frames.Spec{From: 1, To: 2, Port: port}.Bytes()).Flow().Bucket(salt, m)] = true
		}
		const deviation = 20 // the square root of m(e-2)/e²
		empty := float64(m - len(used))
		want := m * math.Pow(1-1.0/m, n)
		if math.Abs(empty-want) > 4*deviation {
			t.Errorf("salt %d leaves %.0f buckets empty, want %.0f", salt, empty, want)
		}
	}
}

// unfinish replaces a frame's checksum with the sum of its pseudo-header.
func unfinish(spec frames.Spec) (frame []byte, field int) {
	frame = spec.Bytes()
	ip := 14 + 4*len(spec.VLANs)
	addresses, transport := frame[ip+12:ip+20], ip+20
	if spec.IPv6 {
		addresses, transport = frame[ip+8:ip+40], ip+40
	}
	sum, field := 17, transport+6
	if spec.TCP {
		sum, field = 6, transport+16
	}
	sum += len(frame) - transport
	for word := range slices.Chunk(addresses, 2) {
		sum += int(binary.BigEndian.Uint16(word))
	}
	binary.BigEndian.PutUint16(frame[field:], uint16((sum-1)%0xffff+1))
	return frame, field
}

func TestFinishChecksum(t *testing.T) {
	p := frames.NewPool(t, 1).Get()
	finish := func(frame []byte) []byte {
		frames.Load(p, frame).FinishChecksum()
		return p.Bytes()
	}
	for variant := range 8 {
		for length := 90; length < 160; length++ {
			spec := frames.Spec{From: 1, To: 2, Length: length, ID: 0xfedcba98}
			spec.TCP = variant&1 != 0
			spec.IPv6 = variant&2 != 0
			if variant&4 != 0 {
				spec.VLANs = []uint16{7, 8}
			}
			partial, field := unfinish(spec)
			if !bytes.Equal(finish(partial), spec.Bytes()) || !bytes.Equal(finish(spec.Bytes()), spec.Bytes()) {
				t.Fatalf("%+v: the checksum is not gopacket's", spec)
			}
			padding := []byte{1, 2, 3}
			if !bytes.Equal(finish(slices.Concat(partial, padding)), slices.Concat(spec.Bytes(), padding)) {
				t.Fatalf("%+v: padding was summed", spec)
			}
			cut := partial[:len(partial)-1]
			if !bytes.Equal(finish(cut), cut) {
				t.Fatalf("%+v: a truncated frame was changed", spec)
			}
			partial[field] ^= 0x55
			if !bytes.Equal(finish(partial), partial) {
				t.Fatalf("%+v: a wrong checksum was changed", spec)
			}
		}
	}
}

// RFC 768: a checksum that comes to zero is sent as all ones.
func TestFinishedUDPChecksumIsNeverZero(t *testing.T) {
	spec := frames.Spec{From: 1, To: 2}
	spec.ID = uint32(binary.BigEndian.Uint16(spec.Bytes()[40:])) // adding its checksum zeroes a datagram's
	partial, field := unfinish(spec)
	p := frames.Load(frames.NewPool(t, 1).Get(), partial)
	p.FinishChecksum()
	got := binary.BigEndian.Uint16(p.Bytes()[field:])
	if got != 0xffff {
		t.Errorf("checksum %#04x", got)
	}
}
