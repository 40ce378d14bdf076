package packet

import "encoding/binary"

// EthernetHeader is the length of the addresses and the first EtherType.
const EthernetHeader = 14

const (
	etherIPv4 = 0x0800
	etherIPv6 = 0x86dd
	etherVLAN = 0x8100
	etherQinQ = 0x88a8
	etherOldQ = 0x9100 // QinQ before it was standardised

	vlanTag    = 4
	ipv4Header = 20
	ipv6Header = 40

	protoHopByHop = 0
	protoTCP      = 6
	protoUDP      = 17
	protoDCCP     = 33
	protoRouting  = 43
	protoFragment = 44
	protoAuth     = 51
	protoOptions  = 60
	protoSCTP     = 132
	protoUDPLite  = 136
)

var be = binary.BigEndian

// Destination is the destination MAC address, first byte highest.
func (p *Packet) Destination() uint64 { return be.Uint64(p.frame[:8]) >> 16 }

// Source is the source MAC address, first byte highest.
func (p *Packet) Source() uint64 { return be.Uint64(p.frame[4:12]) & (1<<48 - 1) }

// EtherType is the outermost one: a tagged frame gives the tag's.
func (p *Packet) EtherType() uint16 { return be.Uint16(p.frame[12:14]) }

// IP returns the frame from its IPv4 or IPv6 header on, or nil if it has no
// whole one.
func (p *Packet) IP() []byte {
	if p.network == 0 {
		return nil
	}
	return p.Bytes()[p.network:]
}

// endOfIP is where the IP header says that its packet ends, as a short frame may be padded.
func (p *Packet) endOfIP() int {
	ip := p.IP()
	if ip[0]>>4 == 6 {
		return int(p.network) + ipv6Header + int(be.Uint16(ip[4:]))
	}
	return int(p.network) + int(be.Uint16(ip[2:]))
}

// Transport is the IP protocol number, and the offset in the frame of its
// header. That is 0 unless the header has ports and the packet is no fragment.
func (p *Packet) Transport() (protocol uint8, offset int) { return p.protocol, int(p.transport) }

// TrafficClass is the IPv4 TOS or IPv6 traffic class: six bits of DSCP above
// two of ECN. It is 0 for a frame that is not IP. It stays as the packet
// arrived, so that a mark does not move a packet to another class.
func (p *Packet) TrafficClass() uint8 { return p.class }
