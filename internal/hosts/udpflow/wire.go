// Package udpflow is pFabric's and D3's reliable transports over UDP, without
// sockets or clocks: datagrams go in and out, and time is an argument.
// docs/reference/rate-header.md has their bytes.
//
// A flow is a known number of bytes and their CRC, cut into numbered segments.
// The two transports share the receiver and most of the [Sender], and differ
// only in when they send.
package udpflow

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/weir-switch/weir/packet"
)

// kind is what a message is.
type kind uint8

const (
	// From the sender. Each is answered, except for a close.
	kindData  kind = iota + 1
	kindProbe      // has no segment
	kindClose      // the sender has given up, or releases its grants

	// From the receiver.
	kindAck
	kindVerified // has all of it, and the CRC is right
	kindCorrupt  // has all of it, and the CRC is wrong
	kindRefused  // will not take the flow, or has forgotten it
)

const (
	messageLen = 32
	crcLen     = 4
	// window is how many segments past the first missing one may be sent.
	window = 1 << 14
	// MaxWindow is the largest first window of pFabric's, which may double.
	MaxWindow = window / 2
	// MaxSize keeps the segments' numbers within 32 bits, down to the least MTU.
	MaxSize = 1 << 40
	// The least and the most that a segment holds.
	minSegment, maxSegment = 1 << 9, 1<<16 - 1
)

var (
	be       = binary.BigEndian
	crcTable = crc32.MakeTable(crc32.Castagnoli)
)

// message is a datagram. An answer repeats the fields of what it answers, except where noted.
type message struct {
	header  packet.RateHeader
	kind    kind
	segment uint16 // the length of each but the last
	flow    uint32
	// size is the flow's, without the CRC. In an answer, bit n says that segment index−n has arrived.
	size  uint64
	index uint32 // of the segment
	// next is the first segment that is missing: as the sender knows it, or in an answer as it is.
	next uint32
	sent time.Duration // on the sender's clock
	// payload is the segment. In an answer it is the request, if there was one, as it arrived.
	payload []byte
}

func (m *message) append(b []byte) []byte {
	b = be.AppendUint16(append(m.header.Append(b), byte(m.kind), 0), m.segment)
	b = be.AppendUint64(be.AppendUint32(b, m.flow), m.size)
	b = be.AppendUint64(be.AppendUint32(be.AppendUint32(b, m.index), m.next), uint64(m.sent))
	return append(b, m.payload...)
}

func decode(datagram []byte) (m message, ok bool) {
	if m.header.Decode(datagram) != nil || len(datagram) < m.header.Len()+messageLen {
		return m, false
	}
	b := datagram[m.header.Len():]
	m.kind = kind(b[0])
	m.segment = be.Uint16(b[2:])
	m.flow = be.Uint32(b[4:])
	m.size = be.Uint64(b[8:])
	m.index = be.Uint32(b[16:])
	m.next = be.Uint32(b[20:])
	m.sent = time.Duration(be.Uint64(b[24:]))
	m.payload = b[messageLen:]
	return m, kindData <= m.kind && m.kind <= kindRefused
}

// layout is how a flow is cut into segments.
type layout struct{ size, segment int64 }

func (l layout) segments() uint32 { return uint32((l.size + crcLen + l.segment - 1) / l.segment) }

// span returns where a segment starts, how much of it is data, and its whole length.
func (l layout) span(index uint32) (offset int64, data, length int) {
	offset = int64(index) * l.segment
	return offset, int(min(max(l.size-offset, 0), l.segment)), int(min(l.size+crcLen-offset, l.segment))
}
