package ports

// This file does the work that a host left to its device. It cuts a long TCP or UDP segment into the packets that a
// wire would have carried, and it finishes checksums.

import (
	"encoding/binary"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// maxHostFrame is the longest frame that a host sends: 512 KiB with BIG TCP, and room for headers.
const maxHostFrame = 1<<19 + 128

const protoTCP, protoUDP = 6, 17

// These are the lengths of headers without options.
const ipv6Header, tcpHeader, udpHeader = 40, 20, 8

// These are the offsets of fields in their headers.
const (
	ipv4Length, ipv4ID, ipv4Checksum, ipv4Addresses   = 2, 4, 10, 12
	ipv6Length, ipv6NextHeader, ipv6Addresses         = 4, 6, 8
	tcpSequence, tcpDataOffset, tcpFlags, tcpChecksum = 4, 12, 13, 16
	udpLength, udpChecksum                            = 4, 6
)

var be = binary.BigEndian

func isIPv6(ip []byte) bool { return ip[0]>>4 == 6 }

// frameHeaders holds the offsets in a frame of its IP header, its TCP or UDP header, and its payload.
type frameHeaders struct {
	network, transport, payload int
	tcp                         bool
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

// splitter cuts up long frames. It builds each packet in a buffer of its own, so it does not allocate.
type splitter struct{ buffer []byte }

// newSplitter returns a splitter for frames of up to maxHostFrame bytes.
func newSplitter() splitter { return splitter{buffer: make([]byte, 0, maxHostFrame)} }

// split cuts a frame into packets that each carry size bytes of its payload, and appends them to out with finished
// checksums. It returns the number of packets for which the pool had no frames. It may change the frame's headers.
func (s splitter) split(frame []byte, h frameHeaders, size int, pool *packet.Pool, out *packet.List) (missed uint64) {
	frame, h = h.withoutJumboOption(frame)
	headers := frame[:h.payload]
	payload := frame[h.payload:]
	for n := 0; n*size < len(payload); n++ {
		start := n * size
		end := min(start+size, len(payload))
		segment := s.buffer[:0]
		segment = append(segment, headers...)
		segment = append(segment, payload[start:end]...)
		addresses := h.fixNetwork(segment, n)
		h.fixTransport(segment, addresses, start, end == len(payload))
		p := pool.Load(segment)
		if p == nil {
			missed++
			continue
		}
		out.PushBack(p)
	}
	return missed
}

// withoutJumboOption removes the hop-by-hop header in which BIG TCP gives an IPv6 length over 64 KiB, if there is one.
// It works in place, by moving the earlier headers up, and returns the shorter frame with its new offsets.
func (h frameHeaders) withoutJumboOption(frame []byte) ([]byte, frameHeaders) {
	const hopByHop, jumboOption, extensionLength = 0, 0xc2, 8
	ip := frame[h.network:]
	extensionStart := h.network + ipv6Header
	if !isIPv6(ip) || ip[ipv6NextHeader] != hopByHop || h.transport < extensionStart+extensionLength {
		return frame, h
	}
	// The extension starts with the next header's type, its own length beyond 8 bytes, and its first option's type.
	extension := frame[extensionStart:]
	if extension[1] != 0 || extension[2] != jumboOption {
		return frame, h
	}
	ip[ipv6NextHeader] = extension[0]
	copy(frame[extensionLength:], frame[:extensionStart])
	h.transport -= extensionLength
	h.payload -= extensionLength
	return frame[extensionLength:], h
}

// fixNetwork completes the IP header of the nth segment, and returns its source and destination addresses.
func (h frameHeaders) fixNetwork(segment []byte, n int) (addresses []byte) {
	ip := segment[h.network:]
	if isIPv6(ip) {
		be.PutUint16(ip[ipv6Length:], uint16(len(ip)-ipv6Header))
		return ip[ipv6Addresses : ipv6Addresses+2*16]
	}
	be.PutUint16(ip[ipv4Length:], uint16(len(ip)))
	firstID := be.Uint16(ip[ipv4ID:])
	be.PutUint16(ip[ipv4ID:], firstID+uint16(n))
	be.PutUint16(ip[ipv4Checksum:], 0)
	sum := fast.Checksum(ip[:h.transport-h.network], 0)
	be.PutUint16(ip[ipv4Checksum:], ^sum)
	return ip[ipv4Addresses : ipv4Addresses+2*4]
}

// fixTransport completes the TCP or UDP header of the segment that starts at offset in the long frame's payload.
func (h frameHeaders) fixTransport(segment, addresses []byte, offset int, last bool) {
	const fin, push, cwr = 0x01, 0x08, 0x80
	transport := segment[h.transport:]
	protocol, checksumField := protoUDP, udpChecksum
	if h.tcp {
		protocol, checksumField = protoTCP, tcpChecksum
		firstSequence := be.Uint32(transport[tcpSequence:])
		be.PutUint32(transport[tcpSequence:], firstSequence+uint32(offset))
		// CWR belongs on the first segment only, and FIN and PSH on the last.
		if offset > 0 {
			transport[tcpFlags] &^= cwr
		}
		if !last {
			transport[tcpFlags] &^= fin | push
		}
	} else {
		be.PutUint16(transport[udpLength:], uint16(len(transport)))
	}
	// With the pseudo-header's sum in the checksum field, one pass over the segment gives the whole sum.
	pseudoHeader := fast.Checksum(addresses, uint32(protocol+len(transport)))
	be.PutUint16(transport[checksumField:], pseudoHeader)
	sum := fast.Checksum(transport, 0)
	be.PutUint16(transport[checksumField:], fast.ComplementChecksum(sum, !h.tcp))
}

// finishChecksumAt finishes a checksum that covers the frame from start onwards and is stored at field.
// The host has left the pseudo-header's sum in that field.
func finishChecksumAt(frame []byte, start, field int) {
	if field < start || field+2 > len(frame) {
		return
	}
	isUDP := field-start == udpChecksum
	sum := fast.Checksum(frame[start:], 0)
	be.PutUint16(frame[field:], fast.ComplementChecksum(sum, isUDP))
}
