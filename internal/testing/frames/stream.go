package frames

import (
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// Stream describes the packets of one flow from host 0 to host 1, as a host that cuts its own segments sends them.
// The zero value is TCP over IPv4. The sequence numbers and IP IDs start just before they wrap.
type Stream struct {
	IPv6, UDP bool
	VLAN      uint16
	Class     uint8 // DSCP and ECN
	PushLast  bool  // the last TCP packet has PSH
}

// Packets cuts a payload into packets that carry size bytes each.
func (s Stream) Packets(payload []byte, size int) (packets [][]byte) {
	for part := range slices.Chunk(payload, size) {
		offset := len(packets) * size
		isLast := offset+len(part) == len(payload)
		packets = append(packets, s.build(len(packets), offset, part, s.PushLast && isLast))
	}
	return packets
}

// Packet returns the nth packet, whose payload is at the given offset in the stream.
func (s Stream) Packet(n, offset int, payload []byte) []byte {
	return s.build(n, offset, payload, false)
}

func (s Stream) build(n, offset int, payload []byte, push bool) []byte {
	spec := Spec{To: 1, IPv6: s.IPv6, TCP: !s.UDP, Class: s.Class, ID: 0xfffe + uint32(n), Port: 4000}
	if s.VLAN != 0 {
		spec.VLANs = []uint16{s.VLAN}
	}
	transport, protocol, _ := spec.transport()
	if tcp, ok := transport.(*layers.TCP); ok {
		tcp.Seq = 0xffffff00 + uint32(offset)
		tcp.ACK = true
		tcp.PSH = push
		tcp.Options = []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: make([]byte, 8)}}
	}
	network, etherType, _ := spec.network(protocol)
	if err := transport.SetNetworkLayerForChecksum(network); err != nil {
		panic(err)
	}
	return Serialize(append(spec.ethernet(etherType), network, transport, gopacket.Payload(payload))...)
}
