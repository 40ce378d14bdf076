package ports

import (
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// xdpPort drives a device through an AF_XDP socket on each receive queue. It sends through only one of them, so that
// packets leave in order.
type xdpPort struct {
	devicePort
	xdpRings
	program xdpProgram
	// unservedAtStart is the program's count of drops when the port first received. Those drops are not counted.
	unservedAtStart uint64

	lent    []bool // for each frame of the pool, whether the kernel has it
	scratch []byte // holds a packet in one piece while it is split or repacked

	queues      []rxQueue
	lastQueue   int  // the index of the queue that was read last
	prefetchSum byte // stored so that the compiler keeps the reads in prefetch

	tx txQueue
}

// xdpProgram is the part of [xsk.Redirect] that a running port reads.
type xdpProgram interface {
	Dropped() (unserved, tooLong uint64)
}

// use gives the port its sockets, one for each receive queue. The first must have a transmit ring.
func (x *xdpPort) use(sockets []*xsk.Socket, program xdpProgram, rings xdpRings) {
	x.xdpRings = rings
	x.program = program
	x.lent = make([]bool, x.pool.Frames())
	x.scratch = make([]byte, 0, maxHostFrame)
	x.tx.Socket = sockets[0]
	x.info.ZeroCopy = sockets[0].ZeroCopy
	for _, socket := range sockets {
		x.queues = append(x.queues, rxQueue{Socket: socket})
		x.info.Wake = append(x.info.Wake, socket.FD)
	}
}

// lend records that the kernel is about to get a frame, and returns the frame's address for a ring.
func (x *xdpPort) lend(p *packet.Packet) uint64 {
	x.lent[x.pool.Index(p)] = true
	return x.pool.Address(p)
}

// reclaim records that the kernel has given back the frame at an address, and returns that frame.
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
		counters.RxMissed += unserved - x.unservedAtStart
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
			address := uint64(frame * x.pool.FrameSize())
			x.pool.Put(x.reclaim(address))
		}
	}
}
