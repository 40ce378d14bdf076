package udpflow

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Never is the time of the next event when there is none. A duration can be added to it.
const Never = time.Duration(math.MaxInt64 / 2)

// ethernetOverhead is a frame's header, FCS, preamble and gap, which rates count as a port's link does by default.
const ethernetOverhead = 14 + 24

// Why a flow fails.
var (
	ErrHopeless = errors.New("gave up, as the deadline could no longer be met")
	ErrSilent   = errors.New("heard nothing from the other end for too long")
	ErrRefused  = errors.New("the receiver refused the flow, or has forgotten it")
	ErrCorrupt  = errors.New("the bytes received are not those sent")
	ErrAborted  = errors.New("the sender gave up")
)

// Flow is what to send and how. All is required unless noted.
type Flow struct {
	ID   uint32
	Data io.ReaderAt
	Size int64
	// MTU is the path's, and Headers the length of IP's and UDP's.
	MTU, Headers int
	// Rate is the line rate in bit/s, and RTT that of a full packet on the idle path.
	Rate int64
	RTT  time.Duration
	// Timeout is pFabric's, and the least of D3's. It is three RTTs if 0.
	Timeout time.Duration
	// Patience is how long the receiver may be silent.
	Patience time.Duration

	// Window is pFabric's first, in packets. It is the bandwidth-delay product if 0.
	Window int

	// Deadline is D3's, from the start, or 0. With Quench a flow that cannot meet it is given up.
	Deadline time.Duration
	Quench   bool
	// Answered, if set, is shown each of D3's requests as it reached the receiver.
	Answered func(packet.RateHeader)
}

// Progress is how a flow is doing.
type Progress struct {
	Acknowledged              int64 // bytes
	Retransmissions, Timeouts int
	RTT                       time.Duration // smoothed; 0 before the first answer
	Window                    int           // pFabric's
}

// control is what differs between the transports.
type control interface {
	// answered sees each answer, with the number of segments that it was news of.
	answered(m *message, news int, advanced bool, now time.Duration)
	// plan runs the timers. It either sets the kind of a message to send now, and
	// its request if any, or returns when to ask again.
	plan(m *message, now time.Duration) (wake time.Duration)
	// finish readies the last message. It may instead return a later time until which to wait for an answer.
	finish(m *message, now time.Duration) (wake time.Duration)
}

// Sender is the sending end of one flow.
type Sender struct {
	flow     Flow
	control  control
	board    scoreboard
	pacer    pacer
	progress Progress

	heard        time.Duration
	rttVariation time.Duration
	crc          uint32 // of the data up to the first segment that was never sent
	buffer       []byte

	ending, done bool
	err          error
}

// newSender leaves room in each packet for a rate header of the given kind.
func newSender(flow Flow, largest packet.RateKind, now time.Duration) *Sender {
	header := packet.RateHeader{Kind: largest}
	segment := min(max(flow.MTU-flow.Headers-header.Len()-messageLen, minSegment), maxSegment)
	s := &Sender{flow: flow, board: scoreboard{layout: layout{flow.Size, int64(segment)}}, heard: now}
	s.pacer = pacer{at: now, packet: s.bits(segment, largest)}
	s.flow.RTT = max(flow.RTT, time.Duration(s.pacer.packet/float64(flow.Rate)*1e9)) // no full packet is back sooner
	s.flow.Timeout = cmp.Or(flow.Timeout, 3*s.flow.RTT)
	return s
}

// bits is what a datagram takes on the wire.
func (s *Sender) bits(payload int, kind packet.RateKind) float64 {
	header := packet.RateHeader{Kind: kind}
	return float64(8 * (ethernetOverhead + s.flow.Headers + header.Len() + messageLen + payload))
}

// nextData is when the pacer will let the next segment go. It is Never if there is none.
func (s *Sender) nextData(kind packet.RateKind) time.Duration {
	index, ok := s.board.next()
	if !ok {
		return Never
	}
	_, _, length := s.board.span(index)
	return s.pacer.due(s.bits(length, kind))
}

// Poll appends the datagram to send now to b. If there is none, it returns nil
// and when to ask again, unless an answer comes sooner.
func (s *Sender) Poll(b []byte, now time.Duration) (datagram []byte, wake time.Duration) {
	if s.done {
		return nil, Never
	}
	if now-s.heard >= s.flow.Patience {
		s.Stop(ErrSilent)
	}
	m := message{segment: uint16(s.board.segment), flow: s.flow.ID, size: uint64(s.flow.Size), next: s.board.first, sent: now}
	if !s.ending {
		wake = s.control.plan(&m, now)
	}
	if m.kind == kindData {
		if err := s.load(&m, now); err != nil {
			s.Stop(err)
		}
	}
	if s.ending {
		m.kind, m.payload = kindClose, nil
		wake = s.control.finish(&m, now)
		if wake > now {
			return nil, wake
		}
		s.done = true
	}
	if m.kind == 0 {
		return nil, min(wake, s.heard+s.flow.Patience)
	}
	// The largest number is left to packets without a header.
	m.header.Priority = uint32(min(s.board.unacknowledged(), math.MaxUint32-1))
	return m.append(b), now
}

// load puts the next segment in m, and counts it as sent.
func (s *Sender) load(m *message, now time.Duration) error {
	m.index, _ = s.board.next()
	offset, data, length := s.board.span(m.index)
	if cap(s.buffer) < length {
		s.buffer = make([]byte, length)
	}
	if n, err := s.flow.Data.ReadAt(s.buffer[:data], min(offset, s.flow.Size)); n < data {
		return fmt.Errorf("read the data at byte %d: %w", offset+int64(n), err)
	}
	if m.index == s.board.unsent() {
		s.crc = crc32.Update(s.crc, crcTable, s.buffer[:data])
	} else {
		s.progress.Retransmissions++
	}
	m.payload = s.buffer[:length]
	if data < length {
		copy(m.payload[data:], be.AppendUint32(nil, s.crc)[max(offset-s.flow.Size, 0):])
	}
	s.pacer.credit -= s.bits(length, m.header.Kind)
	s.board.send(now)
	return nil
}

// Receive takes in a datagram from the receiver. Poll must follow.
func (s *Sender) Receive(datagram []byte, now time.Duration) {
	m, ok := decode(datagram)
	if !ok || m.flow != s.flow.ID || m.kind < kindAck || m.sent < 0 || m.sent > now {
		return
	}
	if m.kind == kindRefused && !s.ending {
		s.Stop(ErrRefused)
	}
	s.heard = now
	s.measure(now - m.sent)
	first := s.board.first
	news := s.board.acknowledge(&m)
	s.control.answered(&m, news, s.board.first > first, now)
	switch {
	case m.kind == kindVerified && s.board.unacknowledged() == 0:
		s.Stop(nil)
	case m.kind == kindCorrupt:
		s.Stop(ErrCorrupt)
	}
}

// measure is RFC 6298's estimator. Each answer names the time of what it answers, so all give samples.
func (s *Sender) measure(rtt time.Duration) {
	if s.progress.RTT == 0 {
		s.progress.RTT, s.rttVariation = rtt, rtt/2
		return
	}
	s.rttVariation += ((s.progress.RTT - rtt).Abs() - s.rttVariation) / 4
	s.progress.RTT += (rtt - s.progress.RTT) / 8
}

// Stop ends the flow with an error, unless it is ending already. Poll must follow until it is done.
func (s *Sender) Stop(err error) {
	if !s.ending {
		s.ending, s.err = true, err
	}
}

// Ended reports whether the outcome is known, and what it is. Without an error the receiver has verified every byte.
func (s *Sender) Ended() (bool, error) { return s.ending, s.err }

// Done reports whether it has also sent its last datagram.
func (s *Sender) Done() bool { return s.done }

// Progress is how it is doing.
func (s *Sender) Progress() Progress {
	p := s.progress
	p.Acknowledged = min(s.board.ackedBytes, s.flow.Size)
	return p
}
