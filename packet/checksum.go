package packet

import "github.com/weir-switch/weir/internal/inet"

// FinishChecksum completes a TCP or UDP checksum that the sending host left to
// its device, as the host at the end of a veth does. Such a checksum holds just
// the sum of the pseudo-header. Any other is left alone, even if wrong.
func (p *Packet) FinishChecksum() {
	if p.transport == 0 {
		return
	}
	var field int
	switch p.protocol {
	case protoTCP:
		field = 16
	case protoUDP:
		field = 6
	default:
		return
	}
	ip := p.IP()
	// The end comes from the IP header, as a short frame may be padded.
	addresses, end := ip[12:20], int(be.Uint16(ip[2:]))
	if ip[0]>>4 == 6 {
		addresses, end = ip[8:40], ipv6Header+int(be.Uint16(ip[4:]))
	}
	start := int(p.transport) - int(p.network)
	if end > len(ip) || end < start+field+2 {
		return
	}
	segment := ip[start:end]
	if be.Uint16(segment[field:]) != inet.Sum(addresses, uint32(p.protocol)+uint32(len(segment))) {
		return
	}
	checksum := ^inet.Sum(segment, 0)
	if checksum == 0 && p.protocol == protoUDP {
		checksum = 0xffff // zero would mean "none"
	}
	be.PutUint16(segment[field:], checksum)
}
