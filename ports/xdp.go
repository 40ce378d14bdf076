package ports

import (
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// xdpPort is a device with an AF_XDP socket on each receive queue. It sends
// through one of them, which keeps the order.
type xdpPort struct {
	devicePort
	xdpRings
	program xdpProgram
	// unservedEarly is what the program dropped before the port first ran. That is not counted.
	unservedEarly uint64
	lent          []bool // by frame: the kernel has it
	whole         []byte // for a packet that is to be cut up anew

	queues []rxQueue
	turn   int  // the queue to read first
	warmed byte // keeps the compiler from dropping warm's reads

	tx txQueue
}

// xdpRings is how much a port lends to the kernel.
type xdpRings struct {
	rxFrames int // for each queue
	cardRing int // how many of those a card keeps to itself in zero-copy mode
	txFrames int
	maxParts int // of one packet
}

// xdpProgram is the part of [xsk.Redirect] that a running port reads.
type xdpProgram interface {
	Dropped() (unserved, tooLong uint64)
}

// use gives the port its sockets, of which the first can send.
func (x *xdpPort) use(sockets []*xsk.Socket, program xdpProgram, rings xdpRings) {
	x.xdpRings = rings
	x.program = program
	x.lent = make([]bool, x.pool.Frames())
	x.whole = make([]byte, 0, maxHostFrame)
	x.tx.Socket = sockets[0]
	x.info.ZeroCopy = sockets[0].ZeroCopy
	for _, socket := range sockets {
		x.queues = append(x.queues, rxQueue{Socket: socket})
		x.info.Wake = append(x.info.Wake, socket.FD)
	}
}

func (x *xdpPort) lend(p *packet.Packet) uint64 {
	x.lent[x.pool.Index(p)] = true
	return x.pool.Address(p)
}

func (x *xdpPort) reclaim(address uint64) *packet.Packet {
	p := x.pool.At(address)
	x.lent[x.pool.Index(p)] = false
	return p
}

func (x *xdpPort) Counters() Counters {
	x.transmit()
	counters := x.deviceCounters()
	counters.Frames = x.tx.frames + x.arrived.Frames()
	for i := range x.queues {
		q := &x.queues[i]
		x.readStatistics(q)
		counters.Frames += q.frames + q.partial.Frames()
		counters.RxMissed += q.missed
		counters.RxStarved += q.starved
	}
	unserved, tooLong := x.program.Dropped()
	if x.queues[0].started {
		counters.RxMissed += unserved - x.unservedEarly
	}
	counters.RxTooLong += tooLong
	return counters
}

func (x *xdpPort) Release() {
	release(&x.arrived, x.pool)
	for i := range x.queues {
		release(&x.queues[i].partial, x.pool)
	}
	for frame, lent := range x.lent {
		if lent {
			x.pool.Put(x.reclaim(uint64(frame * x.pool.FrameSize())))
		}
	}
}
