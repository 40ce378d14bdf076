package ports

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/cleanup"
	"github.com/weir-switch/weir/internal/xsk"
	"github.com/weir-switch/weir/packet"
)

// txWindow bounds the frames that a device holds. It is small so that a device
// slower than its link leaves the queue in the discipline.
const txWindow = 128

// xdpPort is a device with an AF_XDP socket on each receive queue. It sends
// through one of them, which keeps the order.
type xdpPort struct {
	pool   *packet.Pool
	info   Info
	opened cleanup.Stack
	lent   []bool // by frame: the kernel has it

	queues []rxQueue
	rxRing int
	turn   int  // the queue to read first
	warmed byte // keeps the compiler from dropping warm's reads

	tx       *xsk.Socket
	sending  int    // frames given to tx and not yet completed
	taken    uint32 // index up to which the transmit ring is counted
	counters Counters
}

type rxQueue struct {
	*xsk.Socket
	frames int // in its fill and receive rings
}

func (x *xdpPort) Receive(batch []*packet.Packet) int {
	n := 0
	for range x.queues {
		if x.turn++; x.turn == len(x.queues) {
			x.turn = 0
		}
		if n += x.receive(&x.queues[x.turn], batch[n:]); n == len(batch) {
			break
		}
	}
	return n
}

func (x *xdpPort) receive(q *rxQueue, batch []*packet.Packet) int {
	n := min(q.Rx.Ready(), len(batch))
	for i := range n {
		descriptor := q.Rx.Pop()
		p := x.reclaim(descriptor.Addr)
		frame := p.Resize(int(descriptor.Len))
		if descriptor.Addr != x.pool.Address(p) { // a driver may choose its own headroom
			copy(frame, x.pool.Memory()[descriptor.Addr:])
		}
		batch[i] = p
	}
	if n > 0 {
		x.warm(batch[:n])
		q.Rx.Release()
		q.frames -= n
	}
	if q.frames < x.rxRing {
		x.refill(q)
	}
	if q.ZeroCopy && q.Fill.NeedsWakeup() {
		q.WakeReceive()
	}
	return n
}

// warm reads each frame's first byte. Another core wrote them, and in a loop
// this short their cache misses overlap.
func (x *xdpPort) warm(batch []*packet.Packet) {
	memory, sum := x.pool.Memory(), byte(0)
	for _, p := range batch {
		sum += memory[x.pool.Address(p)]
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
}

func (x *xdpPort) Room() int {
	x.transmit()
	if x.pending() > 0 && !x.tx.ZeroCopy {
		return 0 // in copy mode nothing but another call moves them
	}
	return txWindow - x.sending
}

func (x *xdpPort) Send(batch []*packet.Packet) {
	for _, p := range batch {
		x.tx.Tx.Push(unix.XDPDesc{Addr: x.lend(p), Len: uint32(p.Len())})
	}
	x.tx.Tx.Publish()
	x.sending += len(batch)
	x.transmit()
}

// transmit has the kernel take all that it will, and frees what it is done with.
func (x *xdpPort) transmit() {
	for x.pending() > 0 {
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

// countTaken counts the frames that the kernel has newly taken, and reports
// whether there were any.
func (x *xdpPort) countTaken(lastRefused bool) bool {
	end := x.tx.Tx.Taken()
	progress := x.taken != end
	for ; x.taken != end; x.taken++ {
		if lastRefused && x.taken+1 == end {
			x.counters.TxRefused++
			continue
		}
		x.counters.TxPackets++
		x.counters.TxBytes += uint64(x.tx.Tx.At(x.taken).Len)
	}
	return progress
}

func (x *xdpPort) pending() int { return int(x.tx.Tx.Head - x.taken) }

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
	counters.TxPending, counters.Frames = x.pending(), x.sending
	for _, q := range x.queues {
		counters.RxMissed += q.Missed()
		counters.Frames += q.frames
	}
	return counters
}

func (x *xdpPort) Info() Info { return x.info }

func (x *xdpPort) Close() error {
	err := x.opened.Close()
	for frame, lent := range x.lent {
		if lent {
			x.pool.Put(x.reclaim(uint64(frame) * packet.FrameSize))
		}
	}
	return err
}
