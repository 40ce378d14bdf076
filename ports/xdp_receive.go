package ports

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// rxQueue is one of a device's receive queues.
type rxQueue struct {
	*xsk.Socket
	frames  int         // lent to the kernel: in the fill ring, with the card, or in the receive ring
	partial packet.List // holds the one packet, if any, whose last part has not yet been read

	// started is set once the fill ring has first been filled. The kernel's drops from before then are not counted.
	started bool
	// ranLow is set if the fill ring may have been empty since the statistics were last read.
	ranLow          bool
	statistics      unix.XDPStatistics // as last read
	missed, starved uint64
}

// Receive reads the queues round-robin, so that a busy queue cannot starve the others.
func (x *xdpPort) Receive(batch []*packet.Packet) int {
	n := take(&x.arrived, batch)
	for i := 0; i < len(x.queues) && n < len(batch); i++ {
		x.lastQueue++
		if x.lastQueue == len(x.queues) {
			x.lastQueue = 0
		}
		n += x.receive(&x.queues[x.lastQueue], batch[n:])
	}
	return n
}

// receive fills batch from one queue's receive ring, tops up its fill ring, and returns the number of packets.
func (x *xdpPort) receive(q *rxQueue, batch []*packet.Packet) (n int) {
	ready := q.Rx.Ready()
	if x.isLow(q, ready) && q.started {
		q.ranLow = true
	}
	read := 0
	for ; read < ready && n < len(batch); read++ {
		descriptor := q.Rx.Pop()
		p := x.reclaim(descriptor.Addr)
		frame := p.Resize(int(descriptor.Len))
		if descriptor.Addr != x.pool.Address(p) {
			// The driver chose its own headroom. Move the bytes to where the pool expects them.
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
		x.prefetch(batch[:n])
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

// isLow reports whether a queue's fill ring may be empty, given the number of frames that wait in its receive ring.
// That is so when the card's own ring could hold all the other frames.
func (x *xdpPort) isLow(q *rxQueue, ready int) bool { return q.frames-ready <= x.cardRing }

// split cuts up a long TCP segment that its host left to the device, and appends the packets to x.arrived.
// XDP is not told the MSS that the host meant, so the packets are made to fill the MTU.
// If split returns false, the caller still owns p.
func (x *xdpPort) split(p *packet.Packet) bool {
	p.Parse()
	headers, ok := locateHeaders(p)
	mss := headers.mss(x.info.MTU)
	if !ok || mss == 0 || p.Len() > maxHostFrame {
		return false
	}
	// Split only a segment whose checksum was left unfinished. Splitting computes new checksums, which would
	// repair a wrong one.
	unfinished := p.FinishChecksum()
	if !unfinished {
		return false
	}
	frame := p.AppendTo(x.scratch[:0])
	x.pool.Put(p)
	x.counters.RxMissed += x.splitter.split(frame, headers, mss, x.pool, &x.arrived)
	return true
}

// prefetch reads one byte from each cache line of the packets. Another core wrote them, so each read is a cache miss.
// In a loop this short the misses overlap, whereas later each would stall the processor in turn.
func (x *xdpPort) prefetch(batch []*packet.Packet) {
	const cacheLine = 64
	sum := byte(0)
	for _, p := range batch {
		frame := p.Bytes()
		for i := 0; i < len(frame); i += cacheLine {
			sum += frame[i]
		}
	}
	x.prefetchSum = sum
}

// refill lends the kernel frames to receive into, until the queue has its share or the pool is empty.
func (x *xdpPort) refill(q *rxQueue) {
	// The kernel publishes its consumer index late, so the ring can look fuller than it is.
	usedSlots := int(q.Fill.Head - q.Fill.Taken())
	freeSlots := q.Fill.Size() - usedSlots
	wanted := min(x.rxFrames-q.frames, freeSlots)
	n := min(wanted, x.pool.Gather(wanted))
	for range n {
		q.Fill.Push(x.lend(x.pool.Get()))
	}
	if n > 0 {
		q.Fill.Publish()
		q.frames += n
	}
	if !q.started {
		x.startCounting(q)
	}
}

// startCounting notes the drops so far, which are left out of the port's counters: the queue had no frames until now.
func (x *xdpPort) startCounting(q *rxQueue) {
	q.started = true
	q.statistics = q.Statistics()
	x.unservedAtStart, _ = x.program.Dropped()
	if x.card != nil {
		x.card.Begin()
	}
}

// readStatistics brings a queue's missed and starved counts up to date.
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
	ranLow := q.ranLow || x.isLow(q, q.Rx.Ready())
	q.ranLow = false
	if q.ZeroCopy && ranLow {
		q.starved += now.Rx_fill_ring_empty_descs - was.Rx_fill_ring_empty_descs
	}
}
