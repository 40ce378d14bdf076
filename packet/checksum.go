package packet

import "github.com/weir-switch/weir/internal/fast"

// The offsets of the checksum in the transport headers.
const (
	udpChecksumAt = 6
	tcpChecksumAt = 16
)

// DeferChecksum notes that a TCP or UDP packet is intact, and that its checksum has yet to be computed.
// That saves the work if the packet is dropped, or is sent as part of a segment.
func (p *Packet) DeferChecksum() { p.deferred = true }

// ChecksumDeferred reports whether the packet needs [Packet.FinishChecksum] because of [Packet.DeferChecksum].
func (p *Packet) ChecksumDeferred() bool { return p.deferred }

// FinishChecksum completes a TCP or UDP checksum that the sending host offloaded to its device, as a host
// behind a veth does, and reports whether it did. Such a partial checksum is recognised by being just the
// sum of the pseudo-header. Any other checksum is left alone, even if it is wrong, unless it was deferred.
func (p *Packet) FinishChecksum() bool {
	start := int(p.transport)
	if start == 0 || p.protocol != protoTCP && p.protocol != protoUDP {
		return false
	}
	field := start + udpChecksumAt
	if p.protocol == protoTCP {
		field = start + tcpChecksumAt
	}
	frame := p.Bytes()
	end := p.endOfIP()
	if field+2 > len(frame) || field+2 > end || end > p.Len() {
		return false
	}
	ip := p.IP()
	addresses := ip[12:20]
	if ip[0]>>4 == 6 {
		addresses = ip[8:40]
	}
	pseudoHeader := fast.Checksum(addresses, uint32(p.protocol)+uint32(end-start))
	if be.Uint16(frame[field:]) != pseudoHeader && !p.deferred {
		return false
	}
	p.deferred = false
	be.PutUint16(frame[field:], pseudoHeader)
	checksum := fast.ComplementChecksum(p.sum(start, end), p.protocol == protoUDP)
	be.PutUint16(frame[field:], checksum)
	return true
}

// sum returns the one's-complement sum of the packet's bytes from start to end, across its parts.
// Start must be even and lie in the first part.
func (p *Packet) sum(start, end int) uint16 {
	var sum fast.RunningSum
	for part := p; part != nil && end > 0; part = part.more {
		sum.Add(part.Bytes()[start:min(end, int(part.stored))])
		start = 0
		end -= int(part.stored)
	}
	return sum.Sum
}
