// Package ecn reads and sets the ECN field of RFC 3168, and holds the
// thresholds at which queues mark.
package ecn

import (
	"encoding/binary"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// Codepoint is the value of the ECN field.
type Codepoint uint8

// The four codepoints.
const (
	NotECT Codepoint = 0b00
	ECT1   Codepoint = 0b01
	ECT0   Codepoint = 0b10
	CE     Codepoint = 0b11
)

// Of returns the codepoint that a parsed packet arrived with: NotECT if it is not IP.
func Of(p *packet.Packet) Codepoint { return Codepoint(p.TrafficClass()) & CE }

// Mark sets CE and reports whether the packet now carries it. It fails on
// Not-ECT, and succeeds without a write on a packet that was marked upstream.
func Mark(p *packet.Packet) bool {
	was := Of(p)
	if was == NotECT || was == CE {
		return was == CE
	}
	ip := p.IP()
	if ip[0]>>4 == 6 {
		ip[1] |= byte(CE) << 4
		return true
	}
	if Codepoint(ip[1])&CE == CE { // this switch has marked the packet already
		return true
	}
	// Update the header checksum by equation 3 of RFC 1624. Recomputing it would hide a checksum that was wrong.
	const checksumAt = 10
	be := binary.BigEndian
	before := be.Uint16(ip)
	ip[1] |= byte(CE)
	after := be.Uint16(ip)
	sum := uint64(^be.Uint16(ip[checksumAt:])) + uint64(^before) + uint64(after)
	be.PutUint16(ip[checksumAt:], ^fast.FoldChecksum(sum))
	return true
}
