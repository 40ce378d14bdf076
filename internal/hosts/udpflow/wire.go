// Package udpflow implements the reliable transports of pFabric and D3 over UDP.
// It has no sockets and no clock: datagrams go in and out, and time is an argument.
// docs/reference/rate-header.md specifies the wire format.
//
// A flow is a known number of bytes followed by their CRC, cut into numbered segments.
// The two transports share the [Receiver] and most of the [Sender], and differ
// only in when they send.
package udpflow

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/weir-switch/weir/packet"
)

// kind is the type of a message.
type kind uint8

const (
	kindNone kind = iota // there is nothing to send; never on the wire

	// The sender sends these. The receiver answers all but a close.
	kindData  // carries a segment
	kindProbe // carries no segment
	kindClose // the sender has given up, or releases its grants

	// The receiver answers with these.
	kindAck      // the flow is under way
	kindVerified // every segment has arrived, and the CRC is right
	kindCorrupt  // every segment has arrived, and the CRC is wrong
	kindRefused  // the receiver will not take the flow, or has forgotten it
)

const (
	messageLen = 32 // the bytes between the rate header and the payload
	crcLen     = 4

	// window is how many segments past the first missing one may be sent.
	window = 1 << 14
	// MaxWindow is the largest initial window of a pFabric flow. The window may grow to twice its initial size.
	MaxWindow = window / 2

	// MaxSize is the size of the largest flow. Its segment numbers fit in 32 bits even with the shortest segments.
	MaxSize = 1 << 40
	// minSegment and maxSegment bound the length of a full segment, in bytes.
	minSegment, maxSegment = 1 << 9, 1<<16 - 1
)

var (
	be       = binary.BigEndian
	crcTable = crc32.MakeTable(crc32.Castagnoli)
)

// message is a decoded datagram. An answer repeats the fields of the message that it answers, except where noted.
type message struct {
	header     packet.RateHeader
	kind       kind
	segmentLen uint16 // the length of every segment but the last
	flow       uint32
	// size is the flow's size without the CRC. An answer has selective acknowledgements
	// in its place: bit n is set if segment index−n has arrived.
	size  uint64
	index uint32 // the segment's number
	// next is the first segment that is not acknowledged. In an answer it is the first that has not arrived.
	next uint32
	sent time.Duration // a timestamp from the sender's clock
	// payload is the segment. In an answer it is the rate request as it arrived, if there was one.
	payload []byte
}

func (m *message) append(b []byte) []byte {
	b = m.header.Append(b)
	b = append(b, byte(m.kind), 0)
	b = be.AppendUint16(b, m.segmentLen)
	b = be.AppendUint32(b, m.flow)
	b = be.AppendUint64(b, m.size)
	b = be.AppendUint32(b, m.index)
	b = be.AppendUint32(b, m.next)
	b = be.AppendUint64(b, uint64(m.sent))
	return append(b, m.payload...)
}

// decode replaces m with a datagram's message, and reports whether that is well-formed.
func (m *message) decode(datagram []byte) bool {
	m.header = packet.RateHeader{}
	if m.header.Decode(datagram) != nil || len(datagram) < m.header.Len()+messageLen {
		return false
	}
	b := datagram[m.header.Len():]
	m.kind = kind(b[0])
	m.segmentLen = be.Uint16(b[2:])
	m.flow = be.Uint32(b[4:])
	m.size = be.Uint64(b[8:])
	m.index = be.Uint32(b[16:])
	m.next = be.Uint32(b[20:])
	m.sent = time.Duration(be.Uint64(b[24:]))
	m.payload = b[messageLen:]
	return kindData <= m.kind && m.kind <= kindRefused
}

// layout returns the layout of the flow that a sender's message belongs to.
func (m *message) layout() layout {
	return layout{size: int64(m.size), segmentLen: int64(m.segmentLen)}
}

// layout says how a flow is cut into segments.
type layout struct{ size, segmentLen int64 }

func (l layout) segmentCount() uint32 {
	return uint32((l.size + crcLen + l.segmentLen - 1) / l.segmentLen)
}

// span returns a segment's offset in the flow, the bytes of data in it, and its whole length.
// Whatever follows the data is part of the CRC.
func (l layout) span(index uint32) (offset int64, data, length int) {
	offset = int64(index) * l.segmentLen
	data = int(min(max(l.size-offset, 0), l.segmentLen))
	length = int(min(l.size+crcLen-offset, l.segmentLen))
	return offset, data, length
}
