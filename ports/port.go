// Package ports moves frames between a switch's pool and the outside, in batches.
package ports

import (
	"fmt"

	"github.com/weir-switch/weir/packet"
)

// Port is one attachment of a switch. One goroutine at a time calls it, and
// owns the pool. Only Close may block, and only Close leaves the pool alone.
type Port interface {
	// Receive fills batch with arrivals, which the caller then owns, and
	// returns their number.
	Receive(batch []*packet.Packet) int
	// Room is how many packets Send would take now. While it is 0 the caller
	// must keep asking, as that also retries what the device has put off.
	Room() int
	// Send takes over the packets, at most Room of them, and in time returns
	// their frames to the pool.
	Send(batch []*packet.Packet)
	Counters() Counters
	Info() Info
	// Close gives up the device.
	Close() error
	// Release, after Close, returns every frame that the port still holds.
	Release()
}

// Counters holds what only a port can know. Each packet given to Send is in
// TxPackets, TxRefused or TxPending.
type Counters struct {
	TxPackets, TxBytes uint64
	TxRefused          uint64 // dropped by the device
	TxPending          int    // not yet taken by the device
	RxMissed           uint64 // dropped before Receive, for want of room
	Frames             int    // of the pool's, held now
	// RxTooLong counts arrivals that the kernel could not hand over whole.
	RxTooLong uint64
	// RxStarved counts the times that a card in zero-copy mode found no frame to receive into.
	RxStarved uint64
}

// Info describes a port. It does not change.
type Info struct {
	Name   string
	Driver Driver
	Mode   Mode // for XDP: Native or Generic
	// Why says what kept it from a better driver or mode, if anything did.
	Why string
	// Down is set on a port that stands in for a device that is down or gone.
	Down     bool
	ZeroCopy bool
	// MTU is the device's, and MaxFrame the longest packet that it can send.
	MTU, MaxFrame int
	// PartialChecksums is set if arrivals may need [packet.Packet.FinishChecksum].
	PartialChecksums bool
	// Wake lists file descriptors, of which one is readable while a frame waits.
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

// take moves packets from a list to a batch.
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
