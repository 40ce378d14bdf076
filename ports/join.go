package ports

import (
	"bytes"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
)

const (
	// maxJoinedHeaders has room for two VLAN tags, IPv6 and the longest TCP header.
	maxJoinedHeaders = packet.EthernetHeader + 2*4 + ipv6Header + 60
	// maxJoinedPackets is the most datagrams that every kernel takes as one UDP segment.
	maxJoinedPackets = 64
	// restAfterRefusal is how many packets are sent singly after the device has refused a segment. Its offloads can be
	// turned off at any time, and each refusal costs a system call.
	restAfterRefusal = 1 << 16
)

// joiner finds the packets that can be sent as one segment. They must be exactly the packets that cutting the segment
// up would give, so joining changes no byte of any. A gap in the sequence, another ECN codepoint or a wrong checksum
// therefore ends a group.
type joiner struct {
	on      bool
	device  netdev.Segmentation
	resting int // packets still to be sent singly
	// expected holds the headers that the next packet must have.
	expected [maxJoinedHeaders]byte
}

// groupLength returns how many packets at the start of a batch go into one segment, or 1.
func (j *joiner) groupLength(batch []*packet.Packet) int {
	if j.resting > 0 {
		j.resting--
		return 1
	}
	first := batch[0]
	if len(batch) == 1 || batch[1].Flow() != first.Flow() {
		return 1
	}
	h, ok := locateHeaders(first)
	size := first.Len() - h.payload
	if !ok || size == 0 || !j.canStart(first.Bytes(), h) {
		return 1
	}
	most := min(len(batch), j.device.MaxPackets, maxJoinedPackets, (j.device.MaxLength-h.payload)/size)
	n := 0
	for n < most && j.isNth(batch[n], first, h, n) {
		last := batch[n]
		n++
		isPushed := h.tcp && last.Bytes()[h.transport+tcpFlags]&tcpPSH != 0
		if isPushed || last.Len() < first.Len() {
			break
		}
	}
	return max(n, 1)
}

// canStart reports whether the device takes a segment with the headers of a frame.
func (j *joiner) canStart(frame []byte, h frameHeaders) bool {
	if h.payload > maxJoinedHeaders {
		return false
	}
	ipHeader, takesTCP := ipv4Header, j.device.TCP4
	if isIPv6(frame[h.network:]) {
		ipHeader, takesTCP = ipv6Header, j.device.TCP6
	}
	switch {
	case h.transport-h.network != ipHeader: // it has IP options or extension headers
		return false
	case h.tcp:
		// Other flags would not be repeated in each packet, or must not be.
		return takesTCP && frame[h.transport+tcpFlags]&^tcpECE == tcpACK
	default:
		return j.device.UDP
	}
}

// isNth reports whether p is what the nth packet of a segment that starts with first would be.
func (j *joiner) isNth(p, first *packet.Packet, h frameHeaders, n int) bool {
	frame := p.Bytes()
	payload := p.Len() - h.payload
	if payload <= 0 || p.Len() > first.Len() || len(frame) < h.payload {
		return false
	}
	expected := j.expected[:h.payload]
	copy(expected, first.Bytes())
	h.advance(expected, n, n*(first.Len()-h.payload))
	h.setPayload(expected, payload)
	if h.tcp {
		expected[h.transport+tcpFlags] |= frame[h.transport+tcpFlags] & tcpPSH
	}
	pseudoHeader := be.Uint16(expected[h.checksumField():])
	checksum := be.Uint16(frame[h.checksumField():])
	be.PutUint16(expected[h.checksumField():], checksum)
	hasNoChecksum := !h.tcp && checksum == 0
	if hasNoChecksum || !bytes.Equal(expected, frame[:h.payload]) {
		return false
	}
	if p.ChecksumDeferred() {
		return true
	}
	// A segment's checksum is never checked, so joining would hide a wrong one.
	return fast.FoldChecksum(uint64(pseudoHeader)+uint64(h.transportSum(p))) == 0xffff
}

// segmentOf returns the segment for a group. Its headers are valid until the joiner's next call.
func (j *joiner) segmentOf(group []*packet.Packet) afpacket.Segment {
	first := group[0]
	last := group[len(group)-1]
	h, _ := locateHeaders(first)
	size := first.Len() - h.payload
	headers := j.expected[:h.payload]
	copy(headers, first.Bytes())
	h.setPayload(headers, size*(len(group)-1)+last.Len()-h.payload)
	if h.tcp {
		headers[h.transport+tcpFlags] = last.Bytes()[h.transport+tcpFlags]
	}
	return afpacket.Segment{
		Headers:       headers,
		TCP:           h.tcp,
		IPv6:          isIPv6(headers[h.network:]),
		ChecksumStart: h.transport,
		ChecksumField: h.checksumField(),
		Size:          size,
	}
}

// refused notes that the device has refused a segment. Its packets are then sent singly.
func (j *joiner) refused() { j.resting = restAfterRefusal }
