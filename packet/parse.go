package packet

import "math/bits"

// Bounds on what a crafted frame can cost. Deeper headers are left unread.
const (
	maxTags       = 8
	maxExtensions = 8
)

// Parse finds the packet's headers and computes its [Packet.Flow]. It reports
// false for a frame too short to be Ethernet. Any other damage only makes it
// stop reading: the switch forwards what it does not understand.
func (p *Packet) Parse() bool {
	// Most frames are untagged TCP or UDP over IPv4 without options, whose fields are at fixed offsets.
	const (
		transport = EthernetHeader + ipv4Header
		plainIPv4 = etherIPv4<<8 | 4<<4 | ipv4Header/4 // the EtherType, the version and the header's length
	)
	frame := p.frame[:transport+4]
	ip := frame[EthernetHeader:]
	protocol := ip[9]
	isPlain := int(p.stored) >= len(frame) && be.Uint32(frame[12:])>>8 == plainIPv4 && !isFragment(ip)
	if !isPlain || protocol != protoUDP && protocol != protoTCP {
		return p.parseAny()
	}
	p.network = EthernetHeader
	p.transport = transport
	p.protocol = protocol
	p.class = ip[1]
	addresses := mix(be.Uint64(ip[12:]), 0)
	p.flow = hashOfIP(addresses, protocol, be.Uint32(frame[transport:]))
	return true
}

// parseAny is Parse for a frame of any kind.
func (p *Packet) parseAny() bool {
	p.network = 0
	p.transport = 0
	p.protocol = 0
	p.class = 0
	p.flow = 0
	frame := p.Bytes()
	if len(frame) < EthernetHeader {
		return false
	}
	etherType, at, vlans := skipTags(frame)
	ip := frame[at:]
	var addresses uint64
	switch {
	case etherType == etherIPv4 && isIPv4(ip):
		p.network = uint8(at)
		addresses = mix(be.Uint64(ip[12:]), vlans)
		p.parseIPv4(ip)
	case etherType == etherIPv6 && len(ip) >= ipv6Header && ip[0]>>4 == 6:
		p.network = uint8(at)
		source := mix(be.Uint64(ip[8:]), be.Uint64(ip[16:]))
		addresses = mix(source, be.Uint64(ip[24:]))
		addresses = mix(addresses^vlans, be.Uint64(ip[32:]))
		p.parseIPv6(ip)
	default:
		addresses = mix(p.Destination()<<16|uint64(etherType), p.Source())
		p.flow = mix(addresses, vlans)
		return true
	}
	var ports uint32
	if p.transport != 0 {
		ports = be.Uint32(frame[p.transport:])
	}
	p.flow = hashOfIP(addresses, p.protocol, ports)
	return true
}

// hashOfIP returns the flow of an IP packet, given the hash of its addresses.
func hashOfIP(addresses uint64, protocol uint8, ports uint32) uint64 {
	return mix(addresses, uint64(protocol)<<32|uint64(ports))
}

// skipTags returns the EtherType that follows any VLAN tags, the offset of the payload, and the VLAN IDs
// packed into one word.
func skipTags(frame []byte) (etherType uint16, at int, vlans uint64) {
	etherType = be.Uint16(frame[12:])
	at = EthernetHeader
	for isTag(etherType) && at+vlanTag <= min(len(frame), EthernetHeader+maxTags*vlanTag) {
		vlans = bits.RotateLeft64(vlans, 12) ^ uint64(be.Uint16(frame[at:])&vlanIDMask)
		etherType = be.Uint16(frame[at+2:])
		at += vlanTag
	}
	const largestLength = 1500 // IEEE 802.3 has a length here, which names no protocol
	if etherType <= largestLength {
		etherType = 0
	}
	return etherType, at, vlans
}

func isTag(etherType uint16) bool {
	return etherType == etherVLAN || etherType == etherQinQ || etherType == etherOldQinQ
}

func isIPv4(ip []byte) bool {
	return len(ip) >= ipv4Header && ip[0]>>4 == 4 &&
		ipv4HeaderLen(ip) >= ipv4Header && ipv4HeaderLen(ip) <= len(ip)
}

func ipv4HeaderLen(ip []byte) int { return int(ip[0]&0xf) * 4 }

func isFragment(ipv4 []byte) bool {
	const moreFragmentsOrOffset = 0x3fff
	return be.Uint16(ipv4[6:])&moreFragmentsOrOffset != 0
}

func (p *Packet) parseIPv4(ip []byte) {
	p.protocol, p.class = ip[9], ip[1]
	if !isFragment(ip) {
		p.findPorts(ip, ipv4HeaderLen(ip))
	}
}

func (p *Packet) parseIPv6(ip []byte) {
	p.protocol = ip[6]
	p.class = uint8(be.Uint16(ip) >> 4)
	at := ipv6Header
	for n := 0; n < maxExtensions && at+8 <= len(ip); n++ {
		var length int
		switch p.protocol {
		case protoHopByHop, protoRouting, protoOptions:
			length = (int(ip[at+1]) + 1) * 8
		case protoAuth:
			length = (int(ip[at+1]) + 2) * 4
		case protoFragment:
			p.protocol = ip[at]
			return
		}
		if length == 0 { // not an extension header
			break
		}
		p.protocol = ip[at]
		at += length
	}
	p.findPorts(ip, at)
}

// findPorts records the transport header at the given offset in ip, if it has ports and they are in the frame.
func (p *Packet) findPorts(ip []byte, at int) {
	switch p.protocol {
	case protoTCP, protoUDP, protoDCCP, protoSCTP, protoUDPLite:
		if at+4 <= len(ip) {
			p.transport = uint16(p.network) + uint16(at)
		}
	}
}

// mix hashes two words into one. It adds the inputs to their product, because a zero factor would
// otherwise erase the other input.
func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd6e8feb86659fd93)
	return hi ^ lo + a + bits.RotateLeft64(b, 32)
}
