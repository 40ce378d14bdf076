package ports

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// rxQueue is one of a device's receive queues.
type rxQueue struct {
	*xsk.Socket
	frames  int         // in its fill and receive rings, or with the card
	partial packet.List // the first parts of a long packet, as one

	// started is set once the fill ring has been filled. What the kernel drops before that is not counted.
	started bool
	// ranLow is set if the fill ring may have been empty since the statistics were last read.
	ranLow          bool
	statistics      unix.XDPStatistics // as last read
	missed, starved uint64
}

func (x *xdpPort) Receive(batch []*packet.Packet) int {
	n := take(&x.arrived, batch)
	for i := 0; i < len(x.queues) && n < len(batch); i++ {
		x.turn++
		if x.turn == len(x.queues) {
			x.turn = 0
		}
		n += x.receive(&x.queues[x.turn], batch[n:])
	}
	return n
}

func (x *xdpPort) receive(q *rxQueue, batch []*packet.Packet) (n int) {
	ready := q.Rx.Ready()
	read := 0
	if q.frames-ready <= x.cardRing && q.started {
		q.ranLow = true
	}
	for ; read < ready && n < len(batch); read++ {
		descriptor := q.Rx.Pop()
		p := x.reclaim(descriptor.Addr)
		frame := p.Resize(int(descriptor.Len))
		if descriptor.Addr != x.pool.Address(p) { // a driver may choose its own headroom
			copy(frame, x.pool.Memory()[descriptor.Addr:])
		}
		first := q.partial.PopFront()
		if first != nil {
			first.Extend(p)
			p = first
		}
		switch {
		case descriptor.Options&unix.XDP_PKT_CONTD != 0:
			q.partial.PushBack(p)
		case p.Len() > x.info.MaxFrame && x.split(p):
			n += take(&x.arrived, batch[n:])
		default:
			batch[n] = p
			n++
		}
	}
	if read > 0 {
		x.warm(batch[:n])
		q.Rx.Release()
		q.frames -= read
	}
	if q.frames < x.rxFrames {
		x.refill(q)
	}
	if q.ZeroCopy && q.Fill.NeedsWakeup() {
		q.WakeReceive()
	}
	return n
}

// split cuts a TCP segment that its host left to the device. XDP is not told
// the size that the host meant, so it takes what fills the MTU.
func (x *xdpPort) split(p *packet.Packet) bool {
	p.Parse()
	headers, ok := locateHeaders(p)
	mss := headers.mss(x.info.MTU)
	if !ok || mss == 0 || p.Len() > maxHostFrame || !p.FinishChecksum() { // splitting would mend a wrong checksum
		return false
	}
	frame := p.AppendTo(x.whole[:0])
	x.pool.Put(p)
	x.counters.RxMissed += x.splitter.split(frame, headers, mss, x.pool, &x.arrived)
	return true
}

// warm reads a byte of each cache line of the frames. Another core wrote them,
// and in a loop this short the misses overlap, which they would not later.
func (x *xdpPort) warm(batch []*packet.Packet) {
	const cacheLine = 64
	sum := byte(0)
	for _, p := range batch {
		for frame, i := p.Bytes(), 0; i < len(frame); i += cacheLine {
			sum += frame[i]
		}
	}
	x.warmed = sum
}

func (x *xdpPort) refill(q *rxQueue) {
	// The kernel reports late what it has read, so the ring can look fuller than it is.
	free := q.Fill.Size() - int(q.Fill.Head-q.Fill.Taken())
	n := min(x.rxFrames-q.frames, free, x.pool.Free())
	for range n {
		q.Fill.Push(x.lend(x.pool.Get()))
	}
	if n > 0 {
		q.Fill.Publish()
		q.frames += n
	}
	if !q.started {
		q.started = true
		q.statistics = q.Statistics()
		x.unservedEarly, _ = x.program.Dropped()
		if x.card != nil {
			x.card.Begin()
		}
	}
}

// readStatistics brings a queue's counts of loss up to date.
func (x *xdpPort) readStatistics(q *rxQueue) {
	if !q.started {
		return
	}
	was := q.statistics
	now := q.Statistics()
	q.statistics = now
	q.missed += now.Rx_dropped - was.Rx_dropped
	q.missed += now.Rx_ring_full - was.Rx_ring_full
	// The kernel also counts an empty fill ring when a driver asks for no frame at all, as ice does where its
	// own ring wraps. So that count is believed only if the ring was seen to run low.
	ranLow := q.ranLow || q.frames-q.Rx.Ready() <= x.cardRing
	q.ranLow = false
	if q.ZeroCopy && ranLow {
		q.starved += now.Rx_fill_ring_empty_descs - was.Rx_fill_ring_empty_descs
	}
}
