package packet

import (
	"errors"

	"github.com/weir-switch/weir/internal/fast"
)

// RateHeader starts the payload of a UDP datagram. It carries pFabric's priority,
// and perhaps a request to the D3 ports on the way. docs/reference/rate-header.md has its bytes.
// Its rates are in [RateUnit], of what links are charged: frames and their overhead.
type RateHeader struct {
	// Priority is more urgent the smaller it is.
	Priority uint32
	Kind     RateKind

	// The rest is absent from a header of the kind [NoRequest].

	// Hops counts the ports that have answered, which is the index of the next one's grant.
	Hops uint8
	// Desired is the rate asked for, and Previous what was asked for when the Grants were made.
	Desired, Previous uint32
	// Grants holds new ones before index Hops, and from there those being given back.
	Grants [MaxHops]Grant
}

// RateKind says what a [RateHeader] wants of a D3 port.
type RateKind uint8

// The kinds of [RateHeader].
const (
	NoRequest RateKind = iota
	Request            // gives back the flow's grants, and asks for new ones
	Release            // gives them back for good
)

// RateUnit is the unit of a [RateHeader]'s rates, in bit/s.
const RateUnit = 1000

// MaxHops is the number of ports that can answer one request.
const MaxHops = 8

// Grant is one port's answer to a request.
type Grant struct {
	Rate uint32
	// Lease tells the port when it made the grant, and means nothing to others. With 0 there is no grant.
	Lease uint16
}

// The errors of reading a [RateHeader]. They are never wrapped, so == tells them apart.
var (
	ErrNoRateHeader  = errors.New("no rate header")
	ErrBadRateHeader = errors.New("a truncated or malformed rate header")
)

const (
	rateMagic   = "\x89weir\x1a"
	rateVersion = 1

	// Offsets.
	atVersion  = 6
	atKind     = 7
	atPriority = 8
	atHops     = 12 // and three zeros
	atDesired  = 16
	atPrevious = 20
	atGrants   = 24

	grantSize = 6
	udpHeader = 8
)

// Len is the number of its bytes.
func (h *RateHeader) Len() int {
	if h.Kind == NoRequest {
		return atHops
	}
	return atGrants + MaxHops*grantSize
}

// Granted lists the rates that the hops so far have granted, in bit/s.
func (h *RateHeader) Granted() (rates []int64) {
	for _, grant := range h.Grants[:h.Hops] {
		rates = append(rates, RateUnit*int64(grant.Rate))
	}
	return rates
}

// Append appends its bytes to b.
func (h *RateHeader) Append(b []byte) []byte {
	b = be.AppendUint32(append(append(b, rateMagic...), rateVersion, byte(h.Kind)), h.Priority)
	if h.Kind == NoRequest {
		return b
	}
	b = be.AppendUint32(be.AppendUint32(append(b, h.Hops, 0, 0, 0), h.Desired), h.Previous)
	for _, g := range h.Grants {
		b = be.AppendUint16(be.AppendUint32(b, g.Rate), g.Lease)
	}
	return b
}

// Decode reads it from the start of a datagram's payload. It changes only the
// fields that the header has, and after an error they mean nothing.
func (h *RateHeader) Decode(payload []byte) error {
	if len(payload) < len(rateMagic) || string(payload[:len(rateMagic)]) != rateMagic {
		return ErrNoRateHeader
	}
	if len(payload) < atHops || payload[atVersion] != rateVersion || RateKind(payload[atKind]) > Release {
		return ErrBadRateHeader
	}
	h.Kind = RateKind(payload[atKind])
	h.Priority = be.Uint32(payload[atPriority:])
	if h.Kind == NoRequest {
		return nil
	}
	if len(payload) < h.Len() || payload[atHops] > MaxHops || be.Uint32(payload[atHops:])<<8 != 0 {
		return ErrBadRateHeader
	}
	h.Hops = payload[atHops]
	h.Desired = be.Uint32(payload[atDesired:])
	h.Previous = be.Uint32(payload[atPrevious:])
	grants := (*[MaxHops * grantSize]byte)(payload[atGrants:])
	for i := range h.Grants {
		h.Grants[i] = Grant{be.Uint32(grants[i*grantSize:]), be.Uint16(grants[i*grantSize+4:])}
	}
	return nil
}

// RateHeader reads that of a parsed packet into h. A fragment has none.
func (p *Packet) RateHeader(h *RateHeader) error {
	frame := p.Bytes()
	udp := int(p.transport)
	if p.protocol != protoUDP || udp == 0 || udp+udpHeader > len(frame) {
		return ErrNoRateHeader
	}
	// A frame may be padded or cut, and its two lengths may disagree.
	end := max(min(len(frame), p.endOfIP(), udp+int(be.Uint16(frame[udp+4:]))), udp+udpHeader)
	return h.Decode(frame[udp+udpHeader : end])
}

// Answer puts g in the next hop's place in the packet's rate header, and keeps
// the UDP checksum right. [Packet.RateHeader] must have found a [Request] or
// [Release] there with fewer than [MaxHops] hops.
func (p *Packet) Answer(g Grant) {
	udp := p.Bytes()[p.transport:]
	header := udp[udpHeader:]
	place := header[atGrants+grantSize*int(header[atHops]):][:grantSize]
	// RFC 1624: take the old words out of the sum and put the new ones in. The count is a word's high byte.
	change := uint64(^be.Uint32(place)) + uint64(^be.Uint16(place[4:])) + uint64(g.Rate) + uint64(g.Lease) + 1<<8
	header[atHops]++
	be.PutUint32(place, g.Rate)
	be.PutUint16(place[4:], g.Lease)
	checksum := be.Uint16(udp[6:])
	if checksum != 0 { // 0 means that there is none
		be.PutUint16(udp[6:], fast.ComplementChecksum(fast.FoldChecksum(uint64(^checksum)+change), true))
	}
}
