package ports

// This file does the work that a host left to its device. It cuts a long TCP or UDP segment into the packets that a
// wire would have carried, and it finishes checksums.

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// maxHostFrame is the longest frame that a host sends: 512 KiB with BIG TCP, and room for headers.
const maxHostFrame = 1<<19 + 128

// splitter cuts up a long segment in three steps, so that the payload can go straight to its place in the pool:
// layOut makes the packets, the caller copies the payload into the gaps, and finish completes them.
type splitter struct {
	headers         frameHeaders
	packets         packet.List
	gaps            [][]byte // where the payload belongs, in order
	defersChecksums bool
}

// newSplitter returns a splitter that allocates only for a segment of unusually many packets, and then only once.
func newSplitter() splitter { return splitter{gaps: make([][]byte, 0, 1024)} }

// layOut makes the packets for a segment that starts with head and has the given payload. Each is to carry size bytes
// of it. It returns the number of packets at the end for which the pool had no frames. It may change head.
func (s *splitter) layOut(head []byte, h frameHeaders, payload, size int, pool *packet.Pool) (missed uint64) {
	head, h = h.withoutJumboOption(head)
	s.headers = h
	s.gaps = s.gaps[:0]
	for n := 0; n*size < payload; n++ {
		offset := n * size
		length := min(size, payload-offset)
		p := allocate(pool, h.payload+length)
		if p == nil {
			return uint64((payload - offset + size - 1) / size)
		}
		frame := p.Bytes()
		copy(frame, head[:h.payload])
		h.advance(frame, n, offset)
		h.setPayload(frame, length)
		// Classic ECN's CWR belongs on the first packet only, and FIN and PSH on the last.
		if h.tcp && n > 0 && !h.repeatsCWR {
			frame[h.transport+tcpFlags] &^= tcpCWR
		}
		if h.tcp && offset+length < payload {
			frame[h.transport+tcpFlags] &^= tcpFIN | tcpPSH
		}
		s.gaps = append(s.gaps, frame[h.payload:])
		for part := p.More(); part != nil; part = part.More() {
			s.gaps = append(s.gaps, part.Bytes())
		}
		s.packets.PushBack(p)
	}
	return 0
}

// finish computes or defers the checksums of the packets, whose gaps have been filled, and moves them to out.
func (s *splitter) finish(out *packet.List) {
	h := s.headers
	for s.packets.Len() > 0 {
		p := s.packets.PopFront()
		if s.defersChecksums {
			p.DeferChecksum()
		} else {
			checksum := fast.ComplementChecksum(h.transportSum(p), !h.tcp)
			be.PutUint16(p.Bytes()[h.checksumField():], checksum)
		}
		out.PushBack(p)
	}
}

// split does all three steps for a segment that is in memory.
func (s *splitter) split(frame []byte, h frameHeaders, size int, pool *packet.Pool, out *packet.List) (missed uint64) {
	payload := frame[h.payload:]
	missed = s.layOut(frame, h, len(payload), size, pool)
	fast.Scatter(s.gaps, payload)
	s.finish(out)
	return missed
}

// allocate returns a packet of the given length with undefined contents, or nil if too few frames are free.
func allocate(pool *packet.Pool, length int) *packet.Packet {
	capacity := pool.FrameSize() - unix.XDP_PACKET_HEADROOM
	parts := (length + capacity - 1) / capacity
	if pool.Gather(parts) < parts {
		return nil
	}
	p := pool.Get()
	p.Resize(min(length, capacity))
	for p.Len() < length {
		part := pool.Get()
		part.Resize(min(length-p.Len(), capacity))
		p.Extend(part)
	}
	return p
}

// withoutJumboOption removes the hop-by-hop header in which BIG TCP gives an IPv6 length over 64 KiB, if there is one.
// It works in place, by moving the earlier headers up, and returns the shorter frame with its new offsets.
func (h frameHeaders) withoutJumboOption(frame []byte) ([]byte, frameHeaders) {
	const hopByHop, jumboOption, extensionLength = 0, 0xc2, 8
	ip := frame[h.network:]
	extensionStart := h.network + ipv6Header
	if !isIPv6(ip) || ip[ipv6NextHeader] != hopByHop || h.transport < extensionStart+extensionLength {
		return frame, h
	}
	// The extension starts with the next header's type, its own length beyond 8 bytes, and its first option's type.
	extension := frame[extensionStart:]
	if extension[1] != 0 || extension[2] != jumboOption {
		return frame, h
	}
	ip[ipv6NextHeader] = extension[0]
	copy(frame[extensionLength:], frame[:extensionStart])
	h.transport -= extensionLength
	h.payload -= extensionLength
	return frame[extensionLength:], h
}

// finishChecksumAt finishes a checksum that covers the frame from start onwards and is stored at field.
// The host has left the pseudo-header's sum in that field.
func finishChecksumAt(frame []byte, start, field int) {
	if field < start || field+2 > len(frame) {
		return
	}
	isUDP := field-start == udpChecksum
	sum := fast.Checksum(frame[start:], 0)
	be.PutUint16(frame[field:], fast.ComplementChecksum(sum, isUDP))
}
