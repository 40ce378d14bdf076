package packet

import (
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Flow is a 64-bit hash of the fields that identify a flow: VLANs, IP addresses, protocol and ports, or, for a
// frame that is not IP, VLANs, MAC addresses and EtherType. Fragments are hashed without ports, so that a datagram
// stays together. The hash is the same in every run, and wide enough to serve as the flow's identity.
type Flow uint64

// Flow returns the flow of a parsed packet.
func (p *Packet) Flow() Flow { return Flow(p.flow) }

// Bucket spreads flows evenly over n buckets, differently for each salt.
func (f Flow) Bucket(salt uint64, n int) int {
	bucket, _ := bits.Mul64(mix(uint64(f), salt), uint64(n))
	return int(bucket)
}

// FlowName holds the header fields behind a [Flow], so that the flow can be shown to people.
type FlowName struct {
	addresses  [2 * ipv6Address]byte // source, then destination
	ports      [4]byte               // source, then destination
	vlans      [2]uint16             // the outer two
	etherType  uint16
	addressLen uint8 // 0 for a frame shorter than an Ethernet header
	protocol   uint8
	hasPorts   bool
}

// Describe fills in the name of a parsed packet's flow.
func (p *Packet) Describe(name *FlowName) {
	frame := p.Bytes()
	*name = FlowName{protocol: p.protocol}
	if len(frame) < EthernetHeader {
		return
	}
	etherType, payloadAt, _ := skipTags(frame)
	tags := (payloadAt - EthernetHeader) / vlanTag
	for i := range min(tags, len(name.vlans)) {
		name.vlans[i] = be.Uint16(frame[EthernetHeader+i*vlanTag:]) & vlanIDMask
	}
	ip := p.IP()
	switch {
	case ip == nil:
		name.addressLen = macAddress
		name.etherType = etherType
		// Ethernet has the destination first.
		copy(name.addresses[:macAddress], frame[macAddress:])
		copy(name.addresses[macAddress:2*macAddress], frame)
	case etherType == etherIPv4:
		name.addressLen = ipv4Address
		copy(name.addresses[:8], ip[12:20])
	default:
		name.addressLen = ipv6Address
		name.addresses = [2 * ipv6Address]byte(ip[8:])
	}
	if p.transport != 0 {
		name.hasPorts = true
		name.ports = [4]byte(frame[p.transport:])
	}
}

var protocolNames = map[uint8]string{
	protoICMP:    "icmp",
	protoICMPv6:  "icmpv6",
	protoTCP:     "tcp",
	protoUDP:     "udp",
	protoDCCP:    "dccp",
	protoSCTP:    "sctp",
	protoUDPLite: "udplite",
}

// String returns text such as "tcp 10.0.0.1:40000 > 10.0.0.2:80 vlan 5".
func (n *FlowName) String() string {
	protocol, known := protocolNames[n.protocol]
	switch {
	case n.addressLen == 0:
		return "runt"
	case n.addressLen == macAddress:
		protocol = fmt.Sprintf("ether-%04x", n.etherType)
	case !known:
		protocol = "ip-" + strconv.Itoa(int(n.protocol))
	}
	words := []string{protocol, n.endpoint(0), ">", n.endpoint(1)}
	for _, id := range n.vlans {
		if id != 0 {
			words = append(words, "vlan", strconv.Itoa(int(id)))
		}
	}
	return strings.Join(words, " ")
}

// endpoint formats the source for side 0, and the destination for side 1.
func (n *FlowName) endpoint(side int) string {
	address := n.addresses[side*int(n.addressLen):][:n.addressLen]
	ip, isIP := netip.AddrFromSlice(address)
	switch {
	case !isIP:
		return net.HardwareAddr(address).String()
	case n.hasPorts:
		return netip.AddrPortFrom(ip, be.Uint16(n.ports[2*side:])).String()
	default:
		return ip.String()
	}
}
