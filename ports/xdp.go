package ports

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/offload"
	"github.com/weir-switch/weir/internal/xsk"
	"github.com/weir-switch/weir/packet"
)

// xdpPort is a device with an AF_XDP socket on each receive queue. It sends
// through one of them, which keeps the order.
type xdpPort struct {
	devicePort
	lent []bool // by frame: the kernel has it

	queues []rxQueue
	rxRing int
	turn   int    // the queue to read first
	whole  []byte // for a segment that is to be split
	warmed byte   // keeps the compiler from dropping warm's reads

	tx               *xsk.Socket
	txRing, maxParts int
	sending          int    // frames given to tx and not yet completed
	taken            uint32 // index up to which the transmit ring is counted
	takenBytes       uint64 // of a packet whose last part is not yet taken
}

type rxQueue struct {
	*xsk.Socket
	frames  int         // in its fill and receive rings
	partial packet.List // the first parts of a long packet, as one
	started bool
	early   uint64 // frames missed before it had any to fill, which were not yet the switch's
}

func (x *xdpPort) Receive(batch []*packet.Packet) int {
	n := take(&x.arrived, batch)
	for i := 0; i < len(x.queues) && n < len(batch); i++ {
		if x.turn++; x.turn == len(x.queues) {
			x.turn = 0
		}
		n += x.receive(&x.queues[x.turn], batch[n:])
	}
	return n
}

func (x *xdpPort) receive(q *rxQueue, batch []*packet.Packet) (n int) {
	ready, read := q.Rx.Ready(), 0
	for ; read < ready && n < len(batch); read++ {
		descriptor := q.Rx.Pop()
		p := x.reclaim(descriptor.Addr)
		frame := p.Resize(int(descriptor.Len))
		if descriptor.Addr != x.pool.Address(p) { // a driver may choose its own headroom
			copy(frame, x.pool.Memory()[descriptor.Addr:])
		}
		if first := q.partial.PopFront(); first != nil {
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
	if q.frames < x.rxRing {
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
	headers, ok := offload.Locate(p)
	mss := headers.MSS(x.info.MTU)
	if !ok || mss == 0 || p.Len() > offload.MaxFrame || !p.FinishChecksum() { // splitting would mend a wrong checksum
		return false
	}
	frame := p.AppendTo(x.whole[:0])
	x.pool.Put(p)
	x.counters.RxMissed += x.splitter.Split(frame, headers, mss, x.pool, &x.arrived)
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
	free := x.rxRing - int(q.Fill.Head-q.Fill.Taken())
	n := min(x.rxRing-q.frames, free, x.pool.Free())
	for range n {
		q.Fill.Push(x.lend(x.pool.Get()))
	}
	if n > 0 {
		q.Fill.Publish()
		q.frames += n
	}
	if !q.started {
		q.started, q.early = true, q.Missed()
	}
}

func (x *xdpPort) Room() int {
	x.transmit()
	if x.counters.TxPending > 0 && !x.tx.ZeroCopy {
		return 0 // in copy mode nothing but another call moves them
	}
	return min(txWindow, (x.txRing-x.sending)/x.maxParts)
}

func (x *xdpPort) Send(batch []*packet.Packet) {
	for _, p := range batch {
		for p != nil {
			descriptor := unix.XDPDesc{Addr: x.lend(p), Len: uint32(len(p.Bytes()))}
			// The parts complete one by one, so each must stand alone.
			if p = p.Detach(); p != nil {
				descriptor.Options = unix.XDP_PKT_CONTD
			}
			x.tx.Tx.Push(descriptor)
			x.sending++
		}
	}
	x.tx.Tx.Publish()
	x.counters.TxPending += len(batch)
	x.transmit()
}

// transmit has the kernel take all that it will, and frees what it is done with.
func (x *xdpPort) transmit() {
	for x.counters.TxPending > 0 {
		refused := x.tx.Tx.NeedsWakeup() && x.tx.Transmit() == unix.EBUSY
		if !x.countTaken(refused) {
			break
		}
	}
	done := &x.tx.Completion
	if n := done.Ready(); n > 0 {
		for range n {
			x.pool.Put(x.reclaim(done.Pop()))
		}
		done.Release()
		x.sending -= n
	}
}

// countTaken counts the packets that the kernel has newly taken, and reports
// whether it took anything.
func (x *xdpPort) countTaken(lastRefused bool) bool {
	end := x.tx.Tx.Taken()
	progress := x.taken != end
	for ; x.taken != end; x.taken++ {
		descriptor := x.tx.Tx.At(x.taken)
		if x.takenBytes += uint64(descriptor.Len); descriptor.Options&unix.XDP_PKT_CONTD != 0 {
			continue
		}
		if lastRefused && x.taken+1 == end {
			x.counters.TxRefused++
		} else {
			x.counters.TxPackets++
			x.counters.TxBytes += x.takenBytes
		}
		x.counters.TxPending--
		x.takenBytes = 0
	}
	return progress
}

func (x *xdpPort) lend(p *packet.Packet) uint64 {
	address := x.pool.Address(p)
	x.lent[address/packet.FrameSize] = true
	return address
}

func (x *xdpPort) reclaim(address uint64) *packet.Packet {
	x.lent[address/packet.FrameSize] = false
	return x.pool.At(address)
}

func (x *xdpPort) Counters() Counters {
	x.transmit()
	counters := x.counters
	counters.Frames = x.sending + x.arrived.Frames()
	for _, q := range x.queues {
		if counters.Frames += q.frames + q.partial.Frames(); q.started {
			counters.RxMissed += q.Missed() - q.early
		}
	}
	return counters
}

func (x *xdpPort) Release() {
	release(&x.arrived, x.pool)
	for i := range x.queues {
		release(&x.queues[i].partial, x.pool)
	}
	for frame, lent := range x.lent {
		if lent {
			x.pool.Put(x.reclaim(uint64(frame) * packet.FrameSize))
		}
	}
}
