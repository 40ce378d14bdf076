// Package ports moves packets between a switch's pool and the outside, in batches.
//
// An [Opener] opens a network interface as a [Port], through AF_XDP or AF_PACKET. [Memory] is a port without a device,
// for tests and virtual time.
//
// A frame of the pool is a buffer of fixed size. A packet that is longer than one frame is a chain of parts, with a
// frame for each. A host may leave checksums and segmentation to its device. The ports do that work where they can,
// so that the queues see the packets that a wire would carry.
package ports

import (
	"fmt"

	"github.com/weir-switch/weir/packet"
)

// Port is one attachment of a switch. One goroutine at a time calls its methods, and that goroutine must own the pool.
// Close is the exception: it does not touch the pool, and it is the only method that may block.
type Port interface {
	// Receive fills batch with received packets, which the caller then owns, and returns their number.
	Receive(batch []*packet.Packet) int
	// Room returns how many packets Send would take now. While it returns 0 the caller must keep calling it,
	// because each call also retries the packets that the device has not yet taken.
	Room() int
	// Send takes ownership of at most Room packets. It returns their frames to the pool when the device is done.
	Send(batch []*packet.Packet)
	// Counters returns the port's counts since it was opened.
	Counters() Counters
	// Info describes the port.
	Info() Info
	// Close gives up the device.
	Close() error
	// Release returns every frame that the port still holds to the pool. Call it after Close.
	Release()
}

// Counters holds the counts that only a port can know. Each packet given to Send is counted in exactly one of
// TxPackets, TxRefused and TxPending.
type Counters struct {
	TxPackets, TxBytes uint64
	TxRefused          uint64 // dropped by the device
	TxPending          int    // not yet taken by the device
	RxMissed           uint64 // dropped before Receive, because a ring was full or no frame was free
	Frames             int    // frames of the pool that the port holds now
	// RxTooLong counts the packets that the kernel could not hand over whole.
	RxTooLong uint64
	// RxStarved counts the times that a card in zero-copy mode found no frame to receive into.
	RxStarved uint64
	// TxJoined counts those of TxPackets that went to the device joined with others in a long segment.
	TxJoined uint64
}

// Info describes a port. It does not change.
type Info struct {
	Name   string
	Driver Driver
	Mode   Mode // for XDP: Native or Generic
	// Why says what kept the port from a better driver or mode, if anything did.
	Why string
	// Down is set on a port that stands in for a device that is down or gone.
	Down     bool
	ZeroCopy bool
	// MTU is the device's MTU. MaxFrame is the longest packet that the port can send, with its Ethernet header.
	MTU, MaxFrame int
	// PartialChecksums is set if received packets may need [packet.Packet.FinishChecksum].
	PartialChecksums bool
	// Exclusive is set if the machine's own network stack gets none of the port's arrivals.
	Exclusive bool
	// Bursts is set if the port delivers the packets of a batch to a veth's host together.
	Bursts bool
	// Wake lists file descriptors to poll. At least one is readable while a packet waits in the kernel.
	Wake []int
}

// Describe says how the port runs, and why not in a better way.
func (i Info) Describe() string {
	text := "driver " + string(i.Driver)
	switch {
	case i.ZeroCopy:
		text += fmt.Sprintf(", %s mode, zero-copy", i.Mode)
	case i.Driver == XDP:
		text += fmt.Sprintf(", %s mode, copying", i.Mode)
	}
	if i.Bursts {
		text += ", sending in bursts"
	}
	queues := len(i.Wake)
	if queues > 1 {
		text += fmt.Sprintf(", %d queues", queues)
	}
	if i.Why != "" {
		text += ", as " + i.Why
	}
	return text
}

// Driver is the way that a port reaches its device.
type Driver string

// The drivers.
const (
	AnyDriver Driver = "auto"   // XDP where it works, else Packet
	XDP       Driver = "xdp"    // AF_XDP
	Packet    Driver = "packet" // AF_PACKET
	InMemory  Driver = "memory" // no device
)

// Mode is where a device runs the XDP program.
type Mode string

// The XDP modes.
const (
	Auto    Mode = "auto"    // Native where the driver has it, else Generic
	Native  Mode = "native"  // in the driver, with zero-copy where that works
	Copy    Mode = "copy"    // Native without zero-copy; a port that runs so reports Native
	Generic Mode = "generic" // in the kernel's receive path, for any device
)

// take moves as many packets as fit from a list to a batch, and returns their number.
func take(from *packet.List, batch []*packet.Packet) int {
	n := min(len(batch), from.Len())
	for i := range n {
		batch[i] = from.PopFront()
	}
	return n
}

// release returns a list's packets to their pool.
func release(list *packet.List, pool *packet.Pool) {
	for list.Len() > 0 {
		pool.Put(list.PopFront())
	}
}
