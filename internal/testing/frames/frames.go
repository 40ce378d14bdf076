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
	Length   int    // of the whole frame; it grows to hold the headers, Payload and ID
}

// MAC is a host's address.
func MAC(host int) net.HardwareAddr {
	if host == Broadcast {
		return layers.EthernetBroadcast
	}
	return binary.BigEndian.AppendUint32([]byte{2, 0}, uint32(host))
}

// Bytes builds the frame.
func (s Spec) Bytes() []byte {
	etherType := layers.EthernetTypeIPv4
	protocol := layers.IPProtocolUDP
	length := 14 + 4*len(s.VLANs) + 20 + 8
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.UDP{SrcPort: layers.UDPPort(s.Port), DstPort: 9}
	if s.TCP {
		transport = &layers.TCP{SrcPort: layers.TCPPort(s.Port), DstPort: 9, ACK: true}
		protocol, length = layers.IPProtocolTCP, length+12
	}
	var network interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{
		Version: 4, TOS: s.Class, Id: uint16(s.ID), TTL: 64, Protocol: protocol,
		SrcIP: net.IP{198, 18, 0, byte(s.From)}, DstIP: net.IP{198, 18, 0, byte(s.To)},
	}
	if s.IPv6 {
		network = &layers.IPv6{
			Version: 6, TrafficClass: s.Class, FlowLabel: 0xfffff, HopLimit: 64, NextHeader: protocol,
			SrcIP: net.IP{0x20, 1, 0, 2, 15: byte(s.From)}, DstIP: net.IP{0x20, 1, 0, 2, 15: byte(s.To)},
		}
		etherType, length = layers.EthernetTypeIPv6, length+20
	}
	if err := transport.SetNetworkLayerForChecksum(network); err != nil {
		panic(err)
	}

	ethernet := &layers.Ethernet{SrcMAC: MAC(s.From), DstMAC: MAC(s.To)}
	stack, next := []gopacket.SerializableLayer{ethernet}, &ethernet.EthernetType
	for i, id := range s.VLANs {
		*next = layers.EthernetTypeQinQ
		if i == len(s.VLANs)-1 {
			*next = layers.EthernetTypeDot1Q
		}
		tag := &layers.Dot1Q{VLANIdentifier: id}
		stack = append(stack, tag)
		next = &tag.Type
	}
	*next = etherType
	payload := make([]byte, max(cmp.Or(s.Length, 60)-length-4, len(s.Payload)))
	copy(payload, s.Payload)
	payload = binary.BigEndian.AppendUint32(payload, s.ID)
	return Serialize(append(stack, network, transport, gopacket.Payload(payload))...)
}

// Serialize builds a frame from layers, with right lengths and checksums.
func Serialize(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// ID returns the ID that a frame was built with.
func ID(frame []byte) uint32 { return binary.BigEndian.Uint32(frame[len(frame)-4:]) }

// Class decodes a frame's traffic class, and fails the test on a bad checksum.
func Class(t testing.TB, frame []byte) uint8 {
	t.Helper()
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
	if transport, ok := decoded.TransportLayer().(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); !ok || transport.SetNetworkLayerForChecksum(decoded.NetworkLayer()) != nil {
		t.Fatalf("not TCP or UDP: %v", decoded)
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
