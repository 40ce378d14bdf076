package packet_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

var be = binary.BigEndian

// vector is one of the manual's test vectors.
type vector struct {
	fields string
	bytes  []byte
}

func readVectors(t testing.TB) map[string]vector {
	t.Helper()
	text, err := os.ReadFile("../docs/reference/rate-header-vectors.txt")
	if err != nil {
		t.Fatal(err)
	}
	vectors := map[string]vector{}
	// A vector is a line with its name and fields, and then indented lines of hex.
	pattern := regexp.MustCompile(`(?m)^(\w+-[\w-]+): ?(.*)\n((?:  .+\n)+)`)
	for _, m := range pattern.FindAllStringSubmatch(string(text), -1) {
		b, err := hex.DecodeString(strings.Join(strings.Fields(m[3]), ""))
		if err != nil {
			t.Fatalf("%s: %v", m[1], err)
		}
		vectors[m[1]] = vector{m[2], slices.Clip(b)}
	}
	if len(vectors) < 19 {
		t.Fatalf("only %d vectors were found in the file", len(vectors))
	}
	return vectors
}

// fieldsOf writes a header as the vectors do.
func fieldsOf(h packet.RateHeader) string {
	s := fmt.Sprintf("kind=%d priority=%d", h.Kind, h.Priority)
	if h.Kind == packet.NoRequest {
		return s
	}
	var rates, leases []string
	for _, g := range h.Grants {
		rates = append(rates, fmt.Sprint(g.Rate))
		leases = append(leases, fmt.Sprint(g.Lease))
	}
	s += fmt.Sprintf(" hops=%d desired=%d previous=%d", h.Hops, h.Desired, h.Previous)
	return fmt.Sprintf("%s rate=%s lease=%s", s, strings.Join(rates, ","), strings.Join(leases, ","))
}

// answered is a copy of a payload after the page's steps 3 and 4, apart from the checksum.
func answered(payload []byte, g packet.Grant) []byte {
	payload = slices.Clone(payload)
	copy(payload[24+6*int(payload[12]):], be.AppendUint16(be.AppendUint32(nil, g.Rate), g.Lease))
	payload[12]++
	return payload
}

// verdict is what the page says of a valid header of which only n bytes are there.
func verdict(header []byte, n int) error {
	switch {
	case n < 6:
		return packet.ErrNoRateHeader
	case n < len(header):
		return packet.ErrBadRateHeader
	}
	return nil
}

// carrier is a way to carry a UDP datagram.
type carrier struct {
	frames.Spec
	extra []byte // IPv4's options, or IPv6's extension headers, starting with hop-by-hop
}

var carriers = map[string]carrier{
	"IPv4":               {},
	"IPv4 with options":  {extra: []byte{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0}},
	"IPv4 in a VLAN":     {Spec: frames.Spec{VLANs: []uint16{5}}},
	"IPv6":               {Spec: frames.Spec{IPv6: true}},
	"IPv6 in two VLANs":  {Spec: frames.Spec{IPv6: true, VLANs: []uint16{5, 6}}},
	"IPv6 with two more": {frames.Spec{IPv6: true}, []byte{60, 0, 1, 4, 0, 0, 0, 0, 17, 1, 1, 12, 23: 0}},
}

func (c carrier) ip() int { return 14 + 4*len(c.VLANs) }

func (c carrier) udp() int {
	if c.IPv6 {
		return c.ip() + 40 + len(c.extra)
	}
	return c.ip() + 20 + len(c.extra)
}

// setIPLength has the IP header say that the packet ends at an offset in the frame.
func (c carrier) setIPLength(frame []byte, end int) {
	if c.IPv6 {
		be.PutUint16(frame[c.ip()+4:], uint16(end-c.ip()-40))
	} else {
		be.PutUint16(frame[c.ip()+2:], uint16(end-c.ip()))
	}
}

// frame has gopacket's UDP checksum, which the extra bytes have no part in. Four bytes of ID follow the payload.
func (c carrier) frame(payload []byte) []byte {
	c.From = 1
	c.To = 2
	c.Payload = payload
	frame := slices.Insert(c.Bytes(), c.udp()-len(c.extra), c.extra...)
	c.setIPLength(frame, len(frame))
	if !c.IPv6 {
		frame[c.ip()] += byte(len(c.extra) / 4)
	} else if c.extra != nil {
		frame[c.ip()+6] = 0
	}
	return frame
}

// port reads frames as a d3 port does.
type port struct{ pool *packet.Pool }

func newPort(t testing.TB) port { return port{frames.NewPool(t, 64)} }

// pass returns the header as it came and the frame as it leaves, answered with g if it asks for that.
func (o port) pass(frame []byte, g packet.Grant) (h packet.RateHeader, after []byte, err error) {
	p := o.pool.Load(frame)
	defer o.pool.Put(p)
	p.Parse()
	if err = p.RateHeader(&h); err == nil && h.Kind != packet.NoRequest && h.Hops < packet.MaxHops {
		p.Answer(g)
	}
	return h, p.AppendTo(nil), err
}

func (o port) read(frame []byte) error {
	_, _, err := o.pass(frame, packet.Grant{})
	return err
}

// eachCarrier runs a test for each, with a request that has no hops yet.
func eachCarrier(t *testing.T, test func(t *testing.T, c carrier, o port, request []byte)) {
	request := readVectors(t)["valid-renewal"].bytes
	for name, c := range carriers {
		t.Run(name, func(t *testing.T) { test(t, c, newPort(t), request) })
	}
}

var someGrant = packet.Grant{Rate: 0x89abcdef, Lease: 0x4567}

func TestRateHeaderVectors(t *testing.T) {
	verdicts := map[string]error{"valid": nil, "absent": packet.ErrNoRateHeader, "malformed": packet.ErrBadRateHeader}
	for name, v := range readVectors(t) {
		class, _, _ := strings.Cut(name, "-")
		want, ok := verdicts[class]
		if !ok {
			continue
		}
		var h packet.RateHeader
		err := h.Decode(v.bytes)
		if !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", name, err, want)
		}
		if err != nil {
			continue
		}
		encodesBack := bytes.Equal(h.Append([]byte{7}), append([]byte{7}, v.bytes...))
		if fieldsOf(h) != v.fields || h.Len() != len(v.bytes) || !encodesBack {
			t.Errorf("%s is read as %s, and written as %x", name, fieldsOf(h), h.Append(nil))
		}
	}
}

func TestEveryValueOfTheCheckedBytes(t *testing.T) {
	request := readVectors(t)["valid-renewal"].bytes
	o := newPort(t)
	for at, allowed := range map[int][2]int{6: {1, 1}, 7: {0, 2}, 12: {0, 8}, 13: {}, 14: {}, 15: {}} {
		for value := range 256 {
			var want error
			if value < allowed[0] || value > allowed[1] {
				want = packet.ErrBadRateHeader
			}
			payload := splice(slices.Clone(request), 0, nil, map[int]byte{at: byte(value)})
			if err := o.read(carrier{}.frame(payload)); !errors.Is(err, want) {
				t.Errorf("byte %d is %d: %v, want %v", at, value, err, want)
			}
		}
	}
}

func TestRateHeaderFrameVectors(t *testing.T) {
	vectors := readVectors(t)
	for _, family := range []string{"ipv4", "ipv6"} {
		before, want := vectors[family+"-before"], vectors[family+"-after"]
		frames.Class(t, before.bytes) // for its check of the checksums
		frames.Class(t, want.bytes)
		var g packet.Grant
		if _, err := fmt.Sscanf(want.fields, "rate=%d lease=%d", &g.Rate, &g.Lease); err != nil {
			t.Fatal(err)
		}
		h, got, err := newPort(t).pass(before.bytes, g)
		if err != nil || fieldsOf(h) != vectors["valid-renewal"].fields || !bytes.Equal(got, want.bytes) {
			t.Errorf("%s: %v, %s, leaves as %x", family, err, fieldsOf(h), got)
		}
	}
}

type bufferSink struct{ bytes.Buffer }

func (*bufferSink) End(error) error { return nil }

func TestRateHeaderFlowVectors(t *testing.T) {
	vectors := readVectors(t)
	var sink bufferSink
	receiver := udpflow.NewReceiver(func(netip.AddrPort, int64) udpflow.Sink { return &sink }, time.Minute)
	answer := receiver.Receive(nil, vectors["flow-data"].bytes, netip.AddrPort{}, 0)
	if !bytes.Equal(answer, vectors["flow-answer"].bytes) || sink.String() != "123456789" {
		t.Errorf("received %q, and answered %x", sink.String(), answer)
	}
}

// After each hop the frame is the one that gopacket builds around the answered payload.
func TestAnswerAtEveryHop(t *testing.T) {
	eachCarrier(t, func(t *testing.T, c carrier, o port, request []byte) {
		word := rapid.OneOf(rapid.Uint32(), rapid.SampledFrom([]uint32{0, math.MaxUint32}))
		rapid.Check(t, func(t *rapid.T) {
			payload := slices.Concat(request[:16], rapid.SliceOfN(rapid.Byte(), 56, 200).Draw(t, "rest"))
			payload[7] = rapid.ByteRange(1, 2).Draw(t, "kind")
			lengths := []int{0, 1514, packet.Capacity + 1, 9001} // the last two have several parts
			c.Length = rapid.SampledFrom(lengths).Draw(t, "length")
			frame := c.frame(payload)
			for hop := range uint8(packet.MaxHops + 1) {
				g := packet.Grant{Rate: word.Draw(t, "rate"), Lease: uint16(word.Draw(t, "lease"))}
				if hop < packet.MaxHops {
					payload = answered(payload, g)
				}
				h, after, err := o.pass(frame, g)
				frame = c.frame(payload)
				if err != nil || h.Hops != hop || !bytes.Equal(after, frame) {
					t.Fatalf("hop %d is read as %d, %v:\n got %x\nwant %x", hop, h.Hops, err, after, frame)
				}
			}
		})
	})
}

func TestAnswerKeepsNoChecksum(t *testing.T) {
	eachCarrier(t, func(t *testing.T, c carrier, o port, request []byte) {
		before := c.frame(request)
		want := c.frame(answered(request, someGrant))
		clear(before[c.udp()+6:][:2])
		clear(want[c.udp()+6:][:2])
		_, got, _ := o.pass(before, someGrant)
		if !bytes.Equal(got, want) {
			t.Errorf("got %x", got)
		}
	})
}

// RFC 768: a checksum that comes to zero is sent as all ones. The next hop must take that in too.
func TestAnswerNeverWritesAZeroChecksum(t *testing.T) {
	eachCarrier(t, func(t *testing.T, c carrier, o port, request []byte) {
		once := answered(request, someGrant)
		c.ID = uint32(be.Uint16(c.frame(once)[c.udp()+6:])) // adding its checksum zeroes a datagram's
		_, got, _ := o.pass(c.frame(request), someGrant)
		checksum := be.Uint16(got[c.udp()+6:])
		if checksum != 0xffff {
			t.Errorf("checksum %#04x", checksum)
		}
		_, got, _ = o.pass(got, someGrant)
		if !bytes.Equal(got, c.frame(answered(once, someGrant))) {
			t.Errorf("after a second hop: %x", got)
		}
	})
}

// The payload ends where the frame, the IP length or the UDP length does, even if the rest of the header follows.
func TestTruncatedRateHeader(t *testing.T) {
	priority := readVectors(t)["valid-priority"].bytes
	eachCarrier(t, func(t *testing.T, c carrier, o port, request []byte) {
		for _, header := range [][]byte{priority, request} {
			whole := c.frame(header)
			start := c.udp() + 8
			for end := range len(whole) + 10 {
				cuts := map[string][]byte{"the frame": whole[:min(end, len(whole))]}
				if end >= c.udp()-len(c.extra) || !c.IPv6 && end >= c.ip() {
					cuts["IP"] = slices.Clone(whole)
					c.setIPLength(cuts["IP"], end)
				}
				if end >= c.udp() {
					cuts["UDP"] = slices.Clone(whole)
					be.PutUint16(cuts["UDP"][c.udp()+4:], uint16(end-c.udp()))
				}
				for name, frame := range cuts {
					_, after, err := o.pass(frame, someGrant)
					want := verdict(header, end-start)
					if !errors.Is(err, want) || err != nil && !bytes.Equal(after, frame) {
						t.Fatalf("%s ends after %d of %d bytes: %v, want %v", name, end-start, len(header), err, want)
					}
				}
			}
		}
	})
}

func TestAnswerLeavesPadding(t *testing.T) {
	eachCarrier(t, func(t *testing.T, c carrier, o port, request []byte) {
		padding := []byte{1, 2, 3}
		_, got, _ := o.pass(append(c.frame(request), padding...), someGrant)
		if !bytes.Equal(got, append(c.frame(answered(request, someGrant)), padding...)) {
			t.Errorf("got %x", got)
		}
	})
}

func TestRateHeaderMustLieInTheFirstPart(t *testing.T) {
	request := readVectors(t)["valid-renewal"].bytes
	o := newPort(t)
	for length := 1600; length <= 2048; length += 8 {
		c := carrier{frames.Spec{IPv6: true}, make([]byte, length)}
		c.extra[0] = 17
		c.extra[1] = byte(length/8 - 1)
		err := o.read(c.frame(request))
		want := verdict(request, 1792-c.udp()-8)
		if !errors.Is(err, want) {
			t.Errorf("after %d bytes of options: %v, want %v", length, err, want)
		}
	}
}

func TestOnlyWholeUDPHasARateHeader(t *testing.T) {
	request := readVectors(t)["valid-renewal"].bytes
	o := newPort(t)
	v4 := func(set map[int]byte) []byte { return splice(carrier{}.frame(request), 0, nil, set) }
	v6 := func(offsetAndMore byte) []byte {
		fragment := carrier{frames.Spec{IPv6: true}, []byte{17, 0, 0, offsetAndMore, 0, 0, 0, 7}}
		return splice(fragment.frame(request), 0, nil, map[int]byte{20: 44})
	}
	for name, frame := range map[string][]byte{
		"TCP":                   frames.Spec{TCP: true, Payload: request}.Bytes(),
		"TCP that reads as UDP": v4(map[int]byte{23: 6}),
		"UDP-Lite":              v4(map[int]byte{23: 136}),
		"not IP":                v4(map[int]byte{12: 0x88, 13: 0xb5}),
		"IPv4's first fragment": v4(map[int]byte{20: 0x20}),
		"IPv4's last fragment":  v4(map[int]byte{21: 1}),
		"IPv6's first fragment": v6(1),
		"IPv6's last fragment":  v6(8),
		"one byte in":           carrier{}.frame(append([]byte{0}, request...)),
	} {
		if err := o.read(frame); !errors.Is(err, packet.ErrNoRateHeader) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOrdinaryUDPHasNoRateHeader(t *testing.T) {
	eachCarrier(t, func(t *testing.T, c carrier, o port, request []byte) {
		for bit := range 48 {
			payload := slices.Clone(request)
			payload[bit/8] ^= 1 << (bit % 8)
			if err := o.read(c.frame(payload)); !errors.Is(err, packet.ErrNoRateHeader) {
				t.Errorf("bit %d of the magic is wrong: %v", bit, err)
			}
		}
		rapid.Check(t, func(t *rapid.T) {
			payload := rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "payload")
			if err := o.read(c.frame(payload)); !errors.Is(err, packet.ErrNoRateHeader) {
				t.Fatal(err)
			}
		})
	})
}

// residue is gopacket's sum of a datagram. Its checksum is right if that cancels the pseudo-header's.
func residue(datagram []byte) uint16 {
	return gopacket.FoldChecksum(gopacket.ComputeChecksum(datagram, uint32(layers.IPProtocolUDP)))
}

func FuzzRateHeader(f *testing.F) {
	for _, v := range readVectors(f) {
		f.Add(v.bytes, someGrant.Rate, someGrant.Lease)
		for _, c := range carriers {
			f.Add(c.frame(v.bytes), uint32(math.MaxUint32), uint16(0))
		}
	}
	o := newPort(f)
	f.Fuzz(func(t *testing.T, frame []byte, rate uint32, lease uint16) {
		frame = frame[:min(len(frame), math.MaxUint16)]
		g := packet.Grant{Rate: rate, Lease: lease}
		h, after, err := o.pass(frame, g)
		want := slices.Clone(frame)
		if err == nil {
			p := o.pool.Load(frame)
			defer o.pool.Put(p)
			p.Parse()
			_, udp := p.Transport()
			var again packet.RateHeader
			written := h.Append(nil)
			if !bytes.HasPrefix(frame[udp+8:], written) || again.Decode(written) != nil || again != h {
				t.Fatalf("%+v is written as %x", h, written)
			}
			if h.Kind != packet.NoRequest && h.Hops < packet.MaxHops {
				copy(want[udp+8:], answered(frame[udp+8:], g))
				copy(want[udp+6:], after[udp+6:][:2])
				// With the same sum a right checksum stays right, and a wrong one wrong.
				old := be.Uint16(frame[udp+6:])
				now := be.Uint16(after[udp+6:])
				if (old == 0) != (now == 0) || old != 0 && residue(after[udp:]) != residue(frame[udp:]) {
					t.Fatalf("checksum %#04x became %#04x", old, now)
				}
			}
		}
		if !bytes.Equal(after, want) {
			t.Fatalf("got %x\nwant %x", after, want)
		}
	})
}
