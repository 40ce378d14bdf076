package packet

import (
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Flow is a 64-bit hash of what tells one flow from another: VLANs, IP
// addresses, protocol and ports, or else VLANs, MAC addresses and EtherType.
// Fragments are taken without ports, so that a datagram stays together. The
// hash is the same in every run, and wide enough to stand for the flow itself.
type Flow uint64

// Flow is that of a parsed packet.
func (p *Packet) Flow() Flow { return Flow(p.flow) }

// Bucket spreads flows evenly over n buckets, differently for each salt.
func (f Flow) Bucket(salt uint64, n int) int {
	bucket, _ := bits.Mul64(mix(uint64(f), salt), uint64(n))
	return int(bucket)
}

// FlowName is the header fields behind a [Flow], kept to show it to people.
type FlowName struct {
	addresses [32]byte // source, then destination
	ports     [4]byte
	vlans     [2]uint16 // the outer two
	etherType uint16
	size      uint8 // of one address
	protocol  uint8
	hasPorts  bool
}

// Describe fills in the name of a parsed packet's flow.
func (p *Packet) Describe(name *FlowName) {
	frame := p.Bytes()
	*name = (FlowName{protocol: p.protocol})
	if len(frame) < EthernetHeader {
		return
	}
	etherType, end, _ := skipTags(frame)
	for i := range min(len(name.vlans), (end-EthernetHeader)/vlanTag) {
		name.vlans[i] = be.Uint16(frame[EthernetHeader+i*vlanTag:]) & 0xfff
	}
	ip := p.IP()
	switch {
	case ip == nil:
		name.size, name.etherType = 6, etherType
		copy(name.addresses[:6], frame[6:])
		copy(name.addresses[6:12], frame)
	case etherType == etherIPv4:
		name.size, *(*[8]byte)(name.addresses[:]) = 4, [8]byte(ip[12:])
	default:
		name.size = 16
		name.addresses = [32]byte(ip[8:])
	}
	if p.transport != 0 {
		name.hasPorts = true
		name.ports = [4]byte(frame[p.transport:])
	}
}

var protocolNames = map[uint8]string{
	1: "icmp", 58: "icmpv6", protoTCP: "tcp", protoUDP: "udp", protoDCCP: "dccp", protoSCTP: "sctp", protoUDPLite: "udplite",
}

// String is such as "tcp 10.0.0.1:40000 > 10.0.0.2:80 vlan 5".
func (n *FlowName) String() string {
	protocol, known := protocolNames[n.protocol]
	switch {
	case n.size == 0:
		return "runt"
	case n.size == 6:
		protocol = fmt.Sprintf("ether-%04x", n.etherType)
	case !known:
		protocol = "ip-" + strconv.Itoa(int(n.protocol))
	}
	words := []string{protocol, n.end(0), ">", n.end(1)}
	for _, id := range n.vlans {
		if id != 0 {
			words = append(words, "vlan", strconv.Itoa(int(id)))
		}
	}
	return strings.Join(words, " ")
}

func (n *FlowName) end(which int) string {
	address := n.addresses[which*int(n.size):][:n.size]
	ip, isIP := netip.AddrFromSlice(address)
	switch {
	case !isIP:
		return net.HardwareAddr(address).String()
	case n.hasPorts:
		return netip.AddrPortFrom(ip, be.Uint16(n.ports[2*which:])).String()
	default:
		return ip.String()
	}
}
