package udpflow

import (
	"cmp"
	"hash/crc32"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Bounds on what senders can make a receiver keep.
const (
	maxFlows = 1 << 17
	maxEarly = 64 << 20 // bytes of segments that came out of order
	// linger is how long an ended flow is remembered if there is room, so that a late copy of a segment does not start it again.
	linger = time.Minute
)

// Sink takes a flow's bytes, in order. A failed Write refuses the rest.
type Sink interface {
	io.Writer
	// End is called once. Without an error all the bytes were written, and their CRC is right.
	// By returning an error it can still refuse them.
	End(error) error
}

// Receiver is the receiving end of all the flows that come to one address.
type Receiver struct {
	accept   func(from netip.AddrPort, size int64) Sink
	patience time.Duration
	flows    map[flowKey]*incoming
	ended    []flowKey // those of the flows that have, in that order
	early    int
}

type flowKey struct {
	from netip.AddrPort
	id   uint32
}

type incoming struct {
	layout
	key     flowKey
	sink    Sink // nil once it has ended
	state   kind // of its answers
	heard   time.Duration
	next    uint32
	early   map[uint32][]byte
	crc     uint32
	trailer []byte // the sender's CRC
}

// NewReceiver returns one that asks accept where each new flow goes. That refuses it with nil.
// A flow fails if its sender is silent for longer than patience.
func NewReceiver(accept func(from netip.AddrPort, size int64) Sink, patience time.Duration) *Receiver {
	return &Receiver{accept: accept, patience: patience, flows: map[flowKey]*incoming{}}
}

// Receive takes in a datagram, and appends the answer to b. It returns nil if there is none.
func (r *Receiver) Receive(b, datagram []byte, from netip.AddrPort, now time.Duration) (answer []byte) {
	m, ok := decode(datagram)
	if !ok || m.kind > kindClose || m.size > MaxSize || m.segment < minSegment {
		return nil
	}
	in := r.find(&m, from)
	if in == nil || in.layout != (layout{int64(m.size), int64(m.segment)}) {
		return nil
	}
	in.heard = now
	switch {
	case m.kind == kindClose:
		r.end(in, ErrAborted)
		return nil
	case m.kind == kindData && in.sink != nil:
		r.store(in, m.index, m.payload)
	}
	m.payload = nil
	if m.header.Kind == packet.Request {
		m.payload = datagram[:m.header.Len()]
	}
	// Answers are the most urgent of all.
	m.header, m.kind, m.next, m.size = packet.RateHeader{}, in.state, in.next, in.arrivedUpTo(m.index)
	return m.append(b)
}

// find returns the flow that m belongs to, which may be new, or nil if there is no room for one.
func (r *Receiver) find(m *message, from netip.AddrPort) *incoming {
	key := flowKey{from, m.flow}
	if in := r.flows[key]; in != nil || len(r.flows)-len(r.ended) == maxFlows {
		return in
	}
	if len(r.flows) == maxFlows {
		r.forgetOldest()
	}
	in := &incoming{layout: layout{int64(m.size), int64(m.segment)}, key: key, state: kindRefused}
	// A sender that has had answers before had them from a receiver that is gone.
	if m.next == 0 && m.kind != kindClose {
		in.sink = r.accept(from, in.size)
		if in.sink != nil {
			in.state = kindAck
		}
	}
	r.flows[key] = in
	if in.sink == nil {
		r.ended = append(r.ended, key)
	}
	return in
}

func (r *Receiver) forgetOldest() {
	delete(r.flows, r.ended[0])
	r.ended = r.ended[1:]
}

func (r *Receiver) store(in *incoming, index uint32, segment []byte) {
	_, _, length := in.span(index)
	switch {
	case index < in.next || index-in.next >= window || index >= in.segments() || len(segment) != length || in.early[index] != nil:
	case index == in.next:
		for segment != nil && in.sink != nil {
			r.deliver(in, segment)
			segment = in.early[in.next]
			r.early -= len(segment)
			delete(in.early, in.next)
		}
	case r.early+length <= maxEarly:
		if in.early == nil {
			in.early = map[uint32][]byte{}
		}
		in.early[index] = slices.Clone(segment)
		r.early = r.early + length
	}
}

func (r *Receiver) deliver(in *incoming, segment []byte) {
	_, data, _ := in.span(in.next)
	if _, err := in.sink.Write(segment[:data]); err != nil {
		r.end(in, err)
		return
	}
	in.crc, in.trailer = crc32.Update(in.crc, crcTable, segment[:data]), append(in.trailer, segment[data:]...)
	in.next++
	switch {
	case in.next < in.segments():
	case be.Uint32(in.trailer) == in.crc:
		r.end(in, nil)
	default:
		r.end(in, ErrCorrupt)
		in.state = kindCorrupt
	}
}

func (r *Receiver) end(in *incoming, err error) {
	if in.sink == nil {
		return
	}
	in.state = kindRefused
	if cmp.Or(in.sink.End(err), err) == nil {
		in.state = kindVerified
	}
	for _, segment := range in.early {
		r.early -= len(segment)
	}
	in.sink, in.early, r.ended = nil, nil, append(r.ended, in.key)
}

// arrivedUpTo has bit n set if segment index−n has arrived. It tells of 64, so that a lost answer costs nothing.
// Those before next are left out.
func (in *incoming) arrivedUpTo(index uint32) (bits uint64) {
	for n := uint32(0); n < 64 && n < index && index-n > in.next && len(in.early) > 0; n++ {
		if in.early[index-n] != nil {
			bits |= 1 << n
		}
	}
	return bits
}

// Expire ends the flows that have been silent for too long, and forgets those that ended long ago.
// It takes time in proportion to their number, and is due about once a second.
func (r *Receiver) Expire(now time.Duration) {
	for len(r.ended) > 0 && now-r.flows[r.ended[0]].heard >= linger {
		r.forgetOldest()
	}
	for _, in := range r.flows {
		if in.sink != nil && now-in.heard >= r.patience {
			r.end(in, ErrSilent)
			in.heard = now
		}
	}
}

// Stop ends every flow that is under way with an error.
func (r *Receiver) Stop(err error) {
	for _, in := range r.flows {
		r.end(in, err)
	}
}
