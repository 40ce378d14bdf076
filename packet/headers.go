package packet

import "encoding/binary"

// EthernetHeader is the length of the addresses and the first EtherType.
const EthernetHeader = 14

// EtherTypes.
const (
	etherIPv4    = 0x0800
	etherIPv6    = 0x86dd
	etherVLAN    = 0x8100
	etherQinQ    = 0x88a8
	etherOldQinQ = 0x9100 // QinQ before it was standardised
)

// Lengths in bytes.
const (
	vlanTag    = 4
	ipv4Header = 20
	ipv6Header = 40
	udpHeader  = 8

	macAddress  = 6
	ipv4Address = 4
	ipv6Address = 16
)

const vlanIDMask = 0xfff

// IP protocol numbers, which include IPv6's extension headers.
const (
	protoHopByHop = 0
	protoICMP     = 1
	protoTCP      = 6
	protoUDP      = 17
	protoDCCP     = 33
	protoRouting  = 43
	protoFragment = 44
	protoAuth     = 51
	protoICMPv6   = 58
	protoOptions  = 60
	protoSCTP     = 132
	protoUDPLite  = 136
)

var be = binary.BigEndian

// Destination is the destination MAC address, first byte highest.
func (p *Packet) Destination() uint64 { return be.Uint64(p.frame[:8]) >> 16 }

// Source is the source MAC address, first byte highest.
func (p *Packet) Source() uint64 { return be.Uint64(p.frame[4:12]) & (1<<48 - 1) }

// EtherType returns the outermost EtherType, which for a tagged frame is the tag's.
func (p *Packet) EtherType() uint16 { return be.Uint16(p.frame[12:14]) }

// IP returns the frame from its IPv4 or IPv6 header on, or nil if it has no complete IP header.
func (p *Packet) IP() []byte {
	if p.network == 0 {
		return nil
	}
	return p.Bytes()[p.network:]
}

// endOfIP returns the offset at which the IP header says that its packet ends. Padding may follow.
func (p *Packet) endOfIP() int {
	ip := int(p.network)
	if p.frame[ip]>>4 == 6 {
		return ip + ipv6Header + int(p.uint16At(ip+4))
	}
	return ip + int(p.uint16At(ip+2))
}

// uint16At reads the field at an offset, which the caller knows to be within the frame.
func (p *Packet) uint16At(at int) uint16 { return be.Uint16(p.frame[at : at+2]) }

// Transport returns the IP protocol number, and the offset of the transport header in the frame.
// The offset is 0 if the protocol has no ports or the packet is a fragment.
func (p *Packet) Transport() (protocol uint8, offset int) { return p.protocol, int(p.transport) }

// TrafficClass is the IPv4 TOS or IPv6 traffic class: six bits of DSCP above
// two of ECN. It is 0 for a frame that is not IP. It stays as the packet
// arrived, so that a mark does not move a packet to another class.
func (p *Packet) TrafficClass() uint8 { return p.class }
