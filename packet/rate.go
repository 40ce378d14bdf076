package packet

import (
	"errors"

	"github.com/weir-switch/weir/internal/fast"
)

// RateHeader starts the payload of a UDP datagram. It carries pFabric's priority, and may carry a request
// to the D3 ports on the path. Its rates are in [RateUnit], and count whole frames plus the link's overhead.
// The wire format is in docs/reference/rate-header.md.
type RateHeader struct {
	// Priority is more urgent the smaller it is.
	Priority uint32
	Kind     RateKind

	// The remaining fields are absent from a header of the kind [NoRequest].

	// Hops counts the ports that have answered, so it is also the index of the next port's grant.
	Hops uint8
	// Desired is the rate asked for, and Previous the rate that was asked for when the Grants were made.
	Desired, Previous uint32
	// Grants holds the new grants before index Hops, and from there on the grants that are being given back.
	Grants [MaxHops]Grant
}

// RateKind says what a [RateHeader] wants of a D3 port.
type RateKind uint8

// The kinds of [RateHeader].
const (
	NoRequest RateKind = iota
	Request            // gives back the flow's grants, and asks for new ones
	Release            // gives back the flow's grants, and asks for none
)

// RateUnit is the unit of a [RateHeader]'s rates, in bit/s.
const RateUnit = 1000

// MaxHops is the number of ports that can answer one request.
const MaxHops = 8

// Grant is one port's answer to a request.
type Grant struct {
	Rate uint32
	// Lease tells the port when it made the grant, and is opaque to everyone else. 0 means that there is no grant.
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

	// The offsets of the fields.
	atVersion  = 6
	atKind     = 7
	atPriority = 8
	atHops     = 12 // followed by three reserved bytes, which must be zero
	atDesired  = 16
	atPrevious = 20
	atGrants   = 24

	grantSize     = 6
	requestLength = atGrants + MaxHops*grantSize
)

// Len is the length of the encoded header in bytes.
func (h *RateHeader) Len() int {
	if h.Kind == NoRequest {
		return atHops
	}
	return requestLength
}

// Granted lists the rates that the hops so far have granted, in bit/s.
func (h *RateHeader) Granted() (rates []int64) {
	for _, grant := range h.Grants[:h.Hops] {
		rates = append(rates, RateUnit*int64(grant.Rate))
	}
	return rates
}

// Append appends the encoded header to b.
func (h *RateHeader) Append(b []byte) []byte {
	b = append(b, rateMagic...)
	b = append(b, rateVersion, byte(h.Kind))
	b = be.AppendUint32(b, h.Priority)
	if h.Kind == NoRequest {
		return b
	}
	b = append(b, h.Hops, 0, 0, 0)
	b = be.AppendUint32(b, h.Desired)
	b = be.AppendUint32(b, h.Previous)
	for _, grant := range h.Grants {
		b = be.AppendUint32(b, grant.Rate)
		b = be.AppendUint16(b, grant.Lease)
	}
	return b
}

// Decode reads the header from the start of a datagram's payload. It changes only the fields that a header
// of that kind has. After an error the fields are undefined.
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
	if len(payload) < requestLength {
		return ErrBadRateHeader
	}
	header := (*[requestLength]byte)(payload)
	const reserved = 0x00ffffff // the three bytes after the hop count
	if header[atHops] > MaxHops || be.Uint32(header[atHops:])&reserved != 0 {
		return ErrBadRateHeader
	}
	h.Hops = header[atHops]
	h.Desired = be.Uint32(header[atDesired:])
	h.Previous = be.Uint32(header[atPrevious:])
	// A loop would take twice the instructions, as the compiler would compute and check each offset.
	h.Grants[0] = decodeGrant(header, 0)
	h.Grants[1] = decodeGrant(header, 1)
	h.Grants[2] = decodeGrant(header, 2)
	h.Grants[3] = decodeGrant(header, 3)
	h.Grants[4] = decodeGrant(header, 4)
	h.Grants[5] = decodeGrant(header, 5)
	h.Grants[6] = decodeGrant(header, 6)
	h.Grants[7] = decodeGrant(header, 7)
	var _ [8]Grant = h.Grants //nolint:staticcheck // this stops compiling if MaxHops changes
	return nil
}

// grantAt returns the bytes of a hop's grant.
func grantAt(header *[requestLength]byte, hop int) *[grantSize]byte {
	return (*[grantSize]byte)(header[atGrants+hop*grantSize:])
}

func decodeGrant(header *[requestLength]byte, hop int) Grant {
	grant := grantAt(header, hop)
	return Grant{Rate: be.Uint32(grant[:]), Lease: be.Uint16(grant[4:])}
}

// RateHeader decodes the rate header of a parsed packet into h. A fragment has none.
func (p *Packet) RateHeader(h *RateHeader) error {
	udp := int(p.transport)
	start := udp + udpHeader
	if p.protocol != protoUDP || udp == 0 || start > int(p.stored) {
		return ErrNoRateHeader
	}
	// The frame may be padded or truncated, and the IP and UDP lengths may disagree. The shortest one counts.
	endOfUDP := udp + int(p.uint16At(udp+4))
	end := min(int(p.stored), p.endOfIP(), endOfUDP)
	if end <= start {
		return ErrNoRateHeader
	}
	return h.Decode(p.frame[start:end])
}

// Answer writes g to the packet's rate header as the next hop's grant, counts the hop and updates the UDP
// checksum. [Packet.RateHeader] must have found a [Request] or [Release] with fewer than [MaxHops] hops.
func (p *Packet) Answer(g Grant) {
	udp := (*[udpHeader + requestLength]byte)(p.Bytes()[p.transport:])
	header := (*[requestLength]byte)(udp[udpHeader:])
	slot := grantAt(header, int(header[atHops]))[:]

	// The checksum is updated as in RFC 1624: subtract the old words and add the new ones.
	const oneHop = 1 << 8 // the hop count is the high byte of its word
	minusOld := uint64(^be.Uint32(slot)) + uint64(^be.Uint16(slot[4:]))
	plusNew := uint64(g.Rate) + uint64(g.Lease) + oneHop

	header[atHops]++
	be.PutUint32(slot, g.Rate)
	be.PutUint16(slot[4:], g.Lease)
	checksum := be.Uint16(udp[udpChecksumAt:])
	if checksum != 0 { // 0 means that the datagram has no checksum
		sum := fast.FoldChecksum(uint64(^checksum) + minusOld + plusNew)
		be.PutUint16(udp[udpChecksumAt:], fast.ComplementChecksum(sum, true))
	}
}
