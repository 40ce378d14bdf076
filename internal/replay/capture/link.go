package capture

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/packet"
)

// Link is a capture's link type. The switch is given each packet as the
// Ethernet frame that it would have been.
type Link struct {
	Type layers.LinkType

	header      int // the length of the link-layer header
	etherTypeAt int // the offset of the EtherType in that header, or noEtherType
}

const (
	noEtherType = -1
	// macAddresses is the length of the two addresses that come before Ethernet's EtherType.
	macAddresses = 12
)

func linkOf(t layers.LinkType) (Link, error) {
	const rawOnLinux, rawOnOpenBSD = 12, 14 // as written by tools that confuse DLT and LINKTYPE numbers
	switch t {
	case layers.LinkTypeEthernet:
		return Link{Type: t, header: packet.EthernetHeader, etherTypeAt: macAddresses}, nil
	case layers.LinkTypeLinuxSLL:
		return Link{Type: t, header: 16, etherTypeAt: 14}, nil
	case layers.LinkTypeLinuxSLL2:
		return Link{Type: t, header: 20, etherTypeAt: 0}, nil
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return Link{Type: t, header: 4, etherTypeAt: noEtherType}, nil
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, rawOnLinux, rawOnOpenBSD:
		return Link{Type: t, header: 0, etherTypeAt: noEtherType}, nil
	default:
		const supported = "Ethernet, Linux cooked, loopback and raw IP"
		return Link{}, fmt.Errorf("has link type %d, and weir reads %s captures", t, supported)
	}
}

// Frame appends the start of a record's Ethernet frame to head. It also returns the whole frame's length.
// A link type other than Ethernet gets MAC addresses of zero.
func (l Link) Frame(head []byte, r Record) (_ []byte, length int) {
	data := r.Data[:min(len(r.Data), packet.Capacity)]
	length = max(r.Length-l.header+packet.EthernetHeader, 0)
	if l.Type == layers.LinkTypeEthernet || len(data) < l.header {
		return append(head, data...), length
	}
	head = append(head, make([]byte, macAddresses)...)
	payload := data[l.header:]
	switch {
	case l.etherTypeAt != noEtherType:
		head = append(head, data[l.etherTypeAt:][:2]...)
	case len(payload) > 0 && payload[0]>>4 == 6:
		head = binary.BigEndian.AppendUint16(head, uint16(layers.EthernetTypeIPv6))
	default:
		head = binary.BigEndian.AppendUint16(head, uint16(layers.EthernetTypeIPv4))
	}
	return append(head, payload...), length
}

// Update copies what the switch has changed in a frame back to its record.
func (l Link) Update(r Record, frame []byte) {
	if len(r.Data) > l.header && len(frame) > packet.EthernetHeader {
		copy(r.Data[l.header:min(len(r.Data), packet.Capacity)], frame[packet.EthernetHeader:])
	}
}
