// Package frames builds and checks Ethernet frames for tests, with gopacket,
// so that no expected byte comes from weir's own code.
package frames

import (
	"cmp"
	"encoding/binary"
	"net"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/packet"
)

// Broadcast as a host number is the broadcast address.
const Broadcast = -1

// Spec describes a frame. The zero value is 60 bytes of UDP over IPv4.
type Spec struct {
	From, To int // host numbers, which give the MAC and IP addresses
	VLANs    []uint16
	IPv6     bool
	TCP      bool
	Class    uint8  // DSCP and ECN
	Port     uint16 // the source port
	Payload  []byte // starts the transport's payload
	ID       uint32 // goes in the last four bytes
	Length   int    // the whole frame's length; it grows to hold the headers, Payload and ID
}

// MAC is a host's address.
func MAC(host int) net.HardwareAddr {
	if host == Broadcast {
		return layers.EthernetBroadcast
	}
	return binary.BigEndian.AppendUint32([]byte{2, 0}, uint32(host))
}

// The lengths of the parts of a frame, in bytes.
const (
	ethernetHeader = 14
	vlanTag        = 4
	ipv4Header     = 20
	ipv6Header     = 40
	udpHeader      = 8
	tcpHeader      = 20
	idLength       = 4
	shortestFrame  = 60
)

const discardPort = 9

type networkLayer interface {
	gopacket.SerializableLayer
	gopacket.NetworkLayer
}

type transportLayer interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

// Bytes builds the frame.
func (s Spec) Bytes() []byte {
	transport, protocol, transportHeader := s.transport()
	network, etherType, networkHeader := s.network(protocol)
	if err := transport.SetNetworkLayerForChecksum(network); err != nil {
		panic(err)
	}
	headers := ethernetHeader + vlanTag*len(s.VLANs) + networkHeader + transportHeader
	room := cmp.Or(s.Length, shortestFrame) - headers - idLength
	payload := make([]byte, max(room, len(s.Payload)))
	copy(payload, s.Payload)
	payload = binary.BigEndian.AppendUint32(payload, s.ID)
	return Serialize(append(s.ethernet(etherType), network, transport, gopacket.Payload(payload))...)
}

// ethernet returns the Ethernet header and the VLAN tags. All tags but the innermost are QinQ.
func (s Spec) ethernet(etherType layers.EthernetType) []gopacket.SerializableLayer {
	ethernet := &layers.Ethernet{SrcMAC: MAC(s.From), DstMAC: MAC(s.To)}
	stack := []gopacket.SerializableLayer{ethernet}
	nextType := &ethernet.EthernetType
	for i, id := range s.VLANs {
		*nextType = layers.EthernetTypeQinQ
		if i == len(s.VLANs)-1 {
			*nextType = layers.EthernetTypeDot1Q
		}
		tag := &layers.Dot1Q{VLANIdentifier: id}
		stack = append(stack, tag)
		nextType = &tag.Type
	}
	*nextType = etherType
	return stack
}

// network returns the IP header, with its EtherType and its length.
func (s Spec) network(protocol layers.IPProtocol) (networkLayer, layers.EthernetType, int) {
	if s.IPv6 {
		ip := &layers.IPv6{Version: 6, TrafficClass: s.Class, FlowLabel: 0xfffff, HopLimit: 64, NextHeader: protocol}
		ip.SrcIP = net.IP{0x20, 1, 0, 2, 15: byte(s.From)}
		ip.DstIP = net.IP{0x20, 1, 0, 2, 15: byte(s.To)}
		return ip, layers.EthernetTypeIPv6, ipv6Header
	}
	ip := &layers.IPv4{Version: 4, TOS: s.Class, Id: uint16(s.ID), TTL: 64, Protocol: protocol}
	ip.SrcIP = net.IP{198, 18, 0, byte(s.From)}
	ip.DstIP = net.IP{198, 18, 0, byte(s.To)}
	return ip, layers.EthernetTypeIPv4, ipv4Header
}

// transport returns the TCP or UDP header, with its protocol number and its length.
func (s Spec) transport() (transportLayer, layers.IPProtocol, int) {
	if s.TCP {
		tcp := &layers.TCP{SrcPort: layers.TCPPort(s.Port), DstPort: discardPort, ACK: true}
		return tcp, layers.IPProtocolTCP, tcpHeader
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(s.Port), DstPort: discardPort}
	return udp, layers.IPProtocolUDP, udpHeader
}

// Serialize builds a frame from layers, with correct lengths and checksums.
func Serialize(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, stack...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// ID returns the ID that a frame was built with.
func ID(frame []byte) uint32 { return binary.BigEndian.Uint32(frame[len(frame)-idLength:]) }

// Class decodes a frame's traffic class, and fails the test on a bad checksum.
func Class(t testing.TB, frame []byte) uint8 {
	t.Helper()
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
	transport, ok := decoded.TransportLayer().(transportLayer)
	if !ok {
		t.Fatalf("not TCP or UDP: %v", decoded)
	}
	if err := transport.SetNetworkLayerForChecksum(decoded.NetworkLayer()); err != nil {
		t.Fatalf("not over IP: %v: %v", err, decoded)
	}
	err, mismatches := decoded.VerifyChecksums()
	if err != nil || len(mismatches) > 0 {
		t.Fatalf("bad checksum: %v %+v", err, mismatches)
	}
	if ip, ok := decoded.NetworkLayer().(*layers.IPv6); ok {
		return ip.TrafficClass
	}
	return decoded.NetworkLayer().(*layers.IPv4).TOS
}

// NewPool returns a pool that is closed with the test.
func NewPool(t testing.TB, frames int) *packet.Pool {
	t.Helper()
	pool, err := packet.NewPool(frames)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := pool.Close(); err != nil {
			t.Error(err)
		}
	})
	return pool
}

// Load puts a frame in a packet and parses it.
func Load(p *packet.Packet, frame []byte) *packet.Packet {
	copy(p.Resize(len(frame)), frame)
	p.Parse()
	return p
}
