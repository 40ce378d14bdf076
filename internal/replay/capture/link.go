package capture

import (
	"fmt"

	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/packet"
)

// Link is a capture's link type. The switch is given each packet as the
// Ethernet frame that it would have been.
type Link struct {
	Type layers.LinkType
	// header is the length of what stands in place of Ethernet's, and
	// etherTypeAt where in it the EtherType is, or -1.
	header, etherTypeAt int
}

func linkOf(t layers.LinkType) (Link, error) {
	const rawOnLinux, rawOnOpenBSD = 12, 14 // as written by tools that confuse DLT and LINKTYPE numbers
	switch t {
	case layers.LinkTypeEthernet:
		return Link{t, packet.EthernetHeader, 12}, nil
	case layers.LinkTypeLinuxSLL:
		return Link{t, 16, 14}, nil
	case layers.LinkTypeLinuxSLL2:
		return Link{t, 20, 0}, nil
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return Link{t, 4, -1}, nil
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, rawOnLinux, rawOnOpenBSD:
		return Link{t, 0, -1}, nil
	default:
		return Link{}, fmt.Errorf("has link type %d, and weir reads Ethernet, Linux cooked, loopback and raw IP captures", t)
	}
}

// Frame appends the start of a record's Ethernet frame to head, and returns its whole length.
func (l Link) Frame(head []byte, r Record) (_ []byte, length int) {
	data := r.Data[:min(len(r.Data), packet.Capacity)]
	length = max(r.Length-l.header+packet.EthernetHeader, 0)
	if l.Type == layers.LinkTypeEthernet || len(data) < l.header {
		return append(head, data...), length
	}
	head = append(head, make([]byte, 12)...)
	payload := data[l.header:]
	switch {
	case l.etherTypeAt >= 0:
		head = append(head, data[l.etherTypeAt:][:2]...)
	case len(payload) > 0 && payload[0]>>4 == 6:
		head = append(head, 0x86, 0xdd)
	default:
		head = append(head, 0x08, 0x00)
	}
	return append(head, data[l.header:]...), length
}

// Update copies what the switch has changed in a frame back to its record.
func (l Link) Update(r Record, frame []byte) {
	if len(r.Data) > l.header && len(frame) > packet.EthernetHeader {
		copy(r.Data[l.header:min(len(r.Data), packet.Capacity)], frame[packet.EthernetHeader:])
	}
}
