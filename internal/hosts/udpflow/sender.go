package udpflow

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Never is the time of the next event when there is none. Adding a duration to it does not overflow.
const Never = time.Duration(math.MaxInt64 / 2)

// ethernetOverhead is the bytes of a frame's header, FCS, preamble and gap.
// Rates include them, because a port's link does by default.
const ethernetOverhead = 14 + 24

// rateControl decides when a sender sends. It is all that differs between the transports.
type rateControl interface {
	// onAnswer is called for each answer, with the number of segments that it newly
	// acknowledges, and with whether it advanced the cumulative acknowledgement.
	onAnswer(answer *message, newlyAcked int, advanced bool, now time.Duration)
	// plan runs the timers. If a message is due now, plan sets its kind and its rate request,
	// if it has one. Otherwise plan returns when to call it again.
	plan(m *message, now time.Duration) (wake time.Duration)
	// finish prepares the flow's last message, or returns a later time if it must first wait for an answer.
	finish(m *message, now time.Duration) (wake time.Duration)
}

// Sender is the sending end of one flow.
type Sender struct {
	flow     Flow
	control  rateControl
	board    scoreboard
	pacer    pacer
	progress Progress

	lastHeard    time.Duration
	rttVariation time.Duration
	crc          uint32 // of the data before the first unsent segment
	buffer       []byte
	// message is the one being sent or received. A local variable would be allocated, as control is an interface.
	message message

	ending bool // the outcome is known, and err holds it
	done   bool // the last datagram has been sent too
	err    error
}

// newSender chooses a segment length that leaves room for the transport's longest kind of rate header.
func newSender(flow Flow, longest packet.RateKind, now time.Duration) *Sender {
	s := &Sender{flow: flow, lastHeard: now}
	segmentLen := min(max(flow.MTU-s.headersLen(longest), minSegment), maxSegment)
	s.board.layout = layout{size: flow.Size, segmentLen: int64(segmentLen)}
	s.pacer = pacer{updated: now, packetBits: s.wireBits(segmentLen, longest)}
	// A round trip takes at least the time to transmit one full packet.
	s.flow.RTT = max(flow.RTT, transmitTime(s.pacer.packetBits, float64(flow.Rate)))
	s.flow.Timeout = cmp.Or(flow.Timeout, 3*s.flow.RTT)
	return s
}

// headersLen returns the bytes of an IP packet that come before the segment.
func (s *Sender) headersLen(kind packet.RateKind) int {
	header := packet.RateHeader{Kind: kind}
	return s.flow.Headers + header.Len() + messageLen
}

// wireBits returns what a datagram takes on the wire, given its payload's length and its kind of rate header.
func (s *Sender) wireBits(payload int, kind packet.RateKind) float64 {
	return float64(8 * (ethernetOverhead + s.headersLen(kind) + payload))
}

// nextSegmentDue returns when the pacer will let the next segment go, or Never if there is none.
func (s *Sender) nextSegmentDue(kind packet.RateKind) time.Duration {
	index, ok := s.board.next()
	if !ok {
		return Never
	}
	_, _, length := s.board.span(index)
	return s.pacer.due(s.wireBits(length, kind))
}

// Poll appends to b the datagram that is due now. If none is due, it returns nil
// and the time at which to poll again.
func (s *Sender) Poll(b []byte, now time.Duration) (datagram []byte, wake time.Duration) {
	if s.done {
		return nil, Never
	}
	if now-s.lastHeard >= s.flow.Patience {
		s.Stop(ErrSilent)
	}
	m := &s.message
	*m = message{
		segmentLen: uint16(s.board.segmentLen),
		flow:       s.flow.ID,
		size:       uint64(s.flow.Size),
		next:       s.board.firstUnacked,
		sent:       now,
	}
	if !s.ending {
		wake = s.control.plan(m, now)
	}
	if m.kind == kindData {
		if err := s.loadSegment(m, now); err != nil {
			s.Stop(err)
		}
	}
	if s.ending {
		m.kind, m.payload = kindClose, nil
		wake = s.control.finish(m, now)
		if wake > now {
			return nil, wake
		}
		s.done = true
	}
	if m.kind == kindNone {
		return nil, min(wake, s.lastHeard+s.flow.Patience)
	}
	// The largest value is reserved for packets without a rate header.
	m.header.Priority = uint32(min(s.board.unackedBytes(), math.MaxUint32-1))
	return m.append(b), now
}

// loadSegment puts the next segment in m, and records it as sent.
func (s *Sender) loadSegment(m *message, now time.Duration) error {
	m.index, _ = s.board.next()
	offset, data, length := s.board.span(m.index)
	if cap(s.buffer) < length {
		s.buffer = make([]byte, length)
	}
	if n, err := s.flow.Data.ReadAt(s.buffer[:data], min(offset, s.flow.Size)); n < data {
		return fmt.Errorf("read the data at byte %d: %w", offset+int64(n), err)
	}
	if m.index == s.board.firstUnsent() {
		s.crc = crc32.Update(s.crc, crcTable, s.buffer[:data])
	} else {
		s.progress.Retransmissions++
	}
	m.payload = s.buffer[:length]
	if data < length {
		// The CRC follows the data, and may have begun in the previous segment.
		crc := be.AppendUint32(nil, s.crc)
		inPrevious := max(offset-s.flow.Size, 0)
		copy(m.payload[data:], crc[inPrevious:])
	}
	s.pacer.credit -= s.wireBits(length, m.header.Kind)
	s.board.markSent(now)
	return nil
}

// Receive handles a datagram from the receiver. The caller must call Poll afterwards.
func (s *Sender) Receive(datagram []byte, now time.Duration) {
	m := &s.message
	if !m.decode(datagram) || m.flow != s.flow.ID || m.kind < kindAck || m.sent < 0 || m.sent > now {
		return
	}
	if m.kind == kindRefused {
		s.Stop(ErrRefused)
	}
	s.lastHeard = now
	s.sampleRTT(now - m.sent)
	before := s.board.firstUnacked
	newlyAcked := s.board.acknowledge(m)
	s.control.onAnswer(m, newlyAcked, s.board.firstUnacked > before, now)
	switch {
	case m.kind == kindVerified && s.board.unackedBytes() == 0:
		s.Stop(nil)
	case m.kind == kindCorrupt:
		s.Stop(ErrCorrupt)
	}
}

// sampleRTT updates RFC 6298's estimator. Every answer echoes a timestamp, so retransmissions give samples too.
func (s *Sender) sampleRTT(rtt time.Duration) {
	if s.progress.RTT == 0 {
		s.progress.RTT = rtt
		s.rttVariation = rtt / 2
		return
	}
	deviation := (s.progress.RTT - rtt).Abs()
	s.rttVariation += (deviation - s.rttVariation) / 4
	s.progress.RTT += (rtt - s.progress.RTT) / 8
}

// Stop ends the flow with the given outcome, unless it has one already.
// The caller must go on calling Poll until [Sender.Done] reports true.
func (s *Sender) Stop(err error) {
	if !s.ending {
		s.ending, s.err = true, err
	}
}

// Ended reports whether the outcome is known, and returns it.
// If the flow ended without an error, the receiver has verified every byte.
func (s *Sender) Ended() (bool, error) { return s.ending, s.err }

// Done reports whether the flow has ended and its last datagram has been sent.
func (s *Sender) Done() bool { return s.done }

// Progress returns the flow's statistics so far.
func (s *Sender) Progress() Progress {
	p := s.progress
	p.Acknowledged = min(s.board.ackedBytes, s.flow.Size)
	return p
}
