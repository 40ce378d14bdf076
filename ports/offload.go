package ports

import (
	"encoding/binary"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// maxHostFrame is the longest frame that a host sends, with BIG TCP.
const maxHostFrame = 1<<19 + 128

const protoTCP, protoUDP = 6, 17

var be = binary.BigEndian

// frameHeaders is where a long frame's headers lie.
type frameHeaders struct {
	network, transport, payload int
	tcp                         bool
}

// locateHeaders finds the headers of a parsed packet, if it is TCP or UDP.
func locateHeaders(p *packet.Packet) (h frameHeaders, ok bool) {
	protocol, transport := p.Transport()
	frame := p.Bytes()
	h = frameHeaders{network: len(frame) - len(p.IP()), transport: transport, payload: transport + 8, tcp: protocol == protoTCP}
	if transport == 0 || !h.tcp && protocol != protoUDP || h.tcp && transport+20 > len(frame) {
		return h, false
	}
	if h.tcp {
		h.payload = transport + max(20, int(frame[transport+12]>>4)*4)
	}
	return h, h.payload <= len(frame)
}

// mss is the TCP payload that fits an MTU. It is 0 for UDP, whose datagrams'
// size only the sender knows.
func (h frameHeaders) mss(mtu int) int {
	if !h.tcp {
		return 0
	}
	return max(mtu-(h.payload-h.network), 0)
}

// splitter cuts frames, in memory of its own.
type splitter struct{ segment []byte }

// newSplitter returns one for frames of up to [maxHostFrame] bytes.
func newSplitter() splitter { return splitter{make([]byte, 0, maxHostFrame)} }

// split appends to out the packets that each carry size bytes of the frame's
// payload, with finished checksums. It returns how many found no free frames.
func (s splitter) split(frame []byte, h frameHeaders, size int, pool *packet.Pool, out *packet.List) (missed uint64) {
	frame, h = h.withoutJumboOption(frame)
	payload := frame[h.payload:]
	for at, n := 0, 0; at < len(payload); at, n = at+size, n+1 {
		end := min(at+size, len(payload))
		segment := append(append(s.segment[:0], frame[:h.payload]...), payload[at:end]...)
		addresses := h.fixNetwork(segment, n)
		h.fixTransport(segment, addresses, at, end == len(payload))
		p := pool.Load(segment)
		if p != nil {
			out.PushBack(p)
		} else {
			missed++
		}
	}
	return missed
}

// withoutJumboOption takes out, in place, the header in which BIG TCP gives an IPv6 length over 64 KB.
func (h frameHeaders) withoutJumboOption(frame []byte) ([]byte, frameHeaders) {
	const hopByHop, jumbo, length = 0, 0xc2, 8
	ip := frame[h.network:]
	if ip[0]>>4 != 6 || ip[6] != hopByHop || h.transport < h.network+40+length || ip[41] != 0 || ip[42] != jumbo {
		return frame, h
	}
	ip[6] = ip[40]
	copy(frame[length:], frame[:h.network+40])
	h.transport, h.payload = h.transport-length, h.payload-length
	return frame[length:], h
}

// fixNetwork completes the IP header of the nth segment, and returns its addresses.
func (h frameHeaders) fixNetwork(segment []byte, n int) []byte {
	ip := segment[h.network:]
	if ip[0]>>4 == 6 {
		be.PutUint16(ip[4:], uint16(len(ip)-40))
		return ip[8:40]
	}
	be.PutUint16(ip[2:], uint16(len(ip)))
	be.PutUint16(ip[4:], be.Uint16(ip[4:])+uint16(n))
	be.PutUint16(ip[10:], 0)
	be.PutUint16(ip[10:], ^fast.Checksum(ip[:h.transport-h.network], 0))
	return ip[12:20]
}

func (h frameHeaders) fixTransport(segment, addresses []byte, offset int, last bool) {
	const fin, push, cwr = 0x01, 0x08, 0x80
	header := segment[h.transport:]
	protocol := protoUDP
	field := 6
	if h.tcp {
		protocol, field = protoTCP, 16
		be.PutUint32(header[4:], be.Uint32(header[4:])+uint32(offset))
		if offset > 0 {
			header[13] &^= cwr
		}
		if !last {
			header[13] &^= fin | push
		}
	} else {
		be.PutUint16(header[4:], uint16(len(header)))
	}
	be.PutUint16(header[field:], fast.Checksum(addresses, uint32(protocol+len(header))))
	be.PutUint16(header[field:], fast.ComplementChecksum(fast.Checksum(header, 0), !h.tcp))
}

// finishChecksumAt completes the checksum that covers frame from start and lies at field.
func finishChecksumAt(frame []byte, start, field int) {
	if start <= field && field+2 <= len(frame) {
		const udpField = 6
		be.PutUint16(frame[field:], fast.ComplementChecksum(fast.Checksum(frame[start:], 0), field-start == udpField))
	}
}
