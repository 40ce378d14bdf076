package ports

import (
	"encoding/binary"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

const protoTCP, protoUDP = 6, 17

// These are the lengths of headers without options.
const ipv4Header, ipv6Header, tcpHeader, udpHeader = 20, 40, 20, 8

// These are the offsets of fields in their headers.
const (
	ipv4Length, ipv4ID, ipv4Checksum, ipv4Addresses   = 2, 4, 10, 12
	ipv6Length, ipv6NextHeader, ipv6Addresses         = 4, 6, 8
	tcpSequence, tcpDataOffset, tcpFlags, tcpChecksum = 4, 12, 13, 16
	udpLength, udpChecksum                            = 4, 6
)

// These are TCP's flags.
const tcpFIN, tcpPSH, tcpACK, tcpECE, tcpCWR = 0x01, 0x08, 0x10, 0x40, 0x80

var be = binary.BigEndian

func isIPv6(ip []byte) bool { return ip[0]>>4 == 6 }

// frameHeaders holds the offsets in a frame of its IP header, its TCP or UDP header, and its payload.
type frameHeaders struct {
	network, transport, payload int
	tcp                         bool
	repeatsCWR                  bool // in a segment: see [afpacket.Frame.RepeatsCWR]
}

// locateHeaders finds the headers of a parsed packet. It fails unless the packet is TCP or UDP and has all its headers
// in its first part.
func locateHeaders(p *packet.Packet) (h frameHeaders, ok bool) {
	protocol, transport := p.Transport()
	if transport == 0 {
		return h, false
	}
	frame := p.Bytes()
	h = frameHeaders{network: len(frame) - len(p.IP()), transport: transport, tcp: protocol == protoTCP}
	switch {
	case protocol == protoUDP:
		h.payload = transport + udpHeader
	case protocol == protoTCP && transport+tcpHeader <= len(frame):
		words := int(frame[transport+tcpDataOffset] >> 4)
		h.payload = transport + max(tcpHeader, 4*words)
	default:
		return h, false
	}
	return h, h.payload <= len(frame)
}

// mss returns the TCP payload that fits an MTU. It returns 0 for UDP, as only the sender knows a datagram's size.
func (h frameHeaders) mss(mtu int) int {
	if !h.tcp {
		return 0
	}
	headers := h.payload - h.network
	return max(mtu-headers, 0)
}

// checksumField returns the offset in the frame of the TCP or UDP checksum.
func (h frameHeaders) checksumField() int {
	if h.tcp {
		return h.transport + tcpChecksum
	}
	return h.transport + udpChecksum
}

// pseudoHeader returns the sum of the pseudo-header of a packet with that much payload.
func (h frameHeaders) pseudoHeader(headers []byte, payload int) uint16 {
	protocol := protoUDP
	if h.tcp {
		protocol = protoTCP
	}
	ip := headers[h.network:]
	addresses := ip[ipv4Addresses : ipv4Addresses+2*4]
	if isIPv6(ip) {
		addresses = ip[ipv6Addresses : ipv6Addresses+2*16]
	}
	return fast.Checksum(addresses, uint32(protocol+h.payload-h.transport+payload))
}

// setPayload writes the length fields and the IP checksum of a packet with that much payload. It leaves the
// pseudo-header's sum as the TCP or UDP checksum, as a host does for its device to finish.
func (h frameHeaders) setPayload(headers []byte, payload int) {
	ip := headers[h.network:h.transport]
	ipLength := h.payload - h.network + payload
	if isIPv6(ip) {
		be.PutUint16(ip[ipv6Length:], uint16(ipLength-ipv6Header))
	} else {
		be.PutUint16(ip[ipv4Length:], uint16(ipLength))
		be.PutUint16(ip[ipv4Checksum:], 0)
		be.PutUint16(ip[ipv4Checksum:], ^fast.Checksum(ip, 0))
	}
	if !h.tcp {
		be.PutUint16(headers[h.transport+udpLength:], uint16(udpHeader+payload))
	}
	be.PutUint16(headers[h.checksumField():], h.pseudoHeader(headers, payload))
}

// advance turns a copy of a segment's headers into those of its nth packet, whose payload starts at offset.
// It changes only the IP ID and the sequence number.
func (h frameHeaders) advance(headers []byte, n, offset int) {
	ip := headers[h.network:]
	if !isIPv6(ip) {
		be.PutUint16(ip[ipv4ID:], be.Uint16(ip[ipv4ID:])+uint16(n))
	}
	if h.tcp {
		sequence := headers[h.transport+tcpSequence:]
		be.PutUint32(sequence, be.Uint32(sequence)+uint32(offset))
	}
}

// transportSum returns the one's-complement sum of a packet from its TCP or UDP header on.
func (h frameHeaders) transportSum(p *packet.Packet) uint16 {
	var sum fast.RunningSum
	sum.Add(p.Bytes()[h.transport:])
	for part := p.More(); part != nil; part = part.More() {
		sum.Add(part.Bytes())
	}
	return sum.Sum
}
