package packet

import (
	"math/bits"

	"github.com/weir-switch/weir/internal/fast"
)

// FinishChecksum completes a TCP or UDP checksum that the sending host left to
// its device, as the host at the end of a veth does, and reports whether it did.
// Such a checksum holds just the sum of the pseudo-header. Any other is left
// alone, even if wrong.
func (p *Packet) FinishChecksum() bool {
	start := int(p.transport)
	field := int(p.transport) + 6
	if p.protocol == protoTCP {
		field += 10
	}
	frame := p.Bytes()
	if start == 0 || p.protocol != protoTCP && p.protocol != protoUDP || field+2 > len(frame) {
		return false
	}
	ip := p.IP()
	end := p.endOfIP()
	addresses := ip[12:20]
	if ip[0]>>4 == 6 {
		addresses = ip[8:40]
	}
	if end > p.Len() || end < field+2 || be.Uint16(frame[field:]) != fast.Checksum(addresses, uint32(p.protocol)+uint32(end-start)) {
		return false
	}
	be.PutUint16(frame[field:], fast.ComplementChecksum(p.sum(start, end), p.protocol == protoUDP))
	return true
}

// sum adds up the bytes from start, which is even and in the first part, to end.
func (p *Packet) sum(start, end int) (sum uint16) {
	for odd := false; p != nil && end > 0; p, start, end = p.more, 0, end-int(p.stored) {
		data := p.Bytes()[start:min(end, int(p.stored))]
		part := fast.Checksum(data, 0)
		if odd {
			part = bits.ReverseBytes16(part)
		}
		sum = fast.FoldChecksum(uint64(sum) + uint64(part))
		odd = odd != (len(data)%2 == 1)
	}
	return sum
}
