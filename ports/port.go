// Package ports moves frames between a switch's pool and the outside, in batches.
package ports

import "github.com/weir-switch/weir/packet"

// Port is one attachment of a switch. No method blocks, and all are called by
// one goroutine at a time, which owns the pool.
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
	// Close returns every frame that the port holds.
	Close() error
}

// Counters holds what only a port can know. Each packet given to Send is in
// TxPackets, TxRefused or TxPending.
type Counters struct {
	TxPackets, TxBytes uint64
	TxRefused          uint64 // dropped by the device
	TxPending          int    // not yet taken by the device
	RxMissed           uint64 // dropped before Receive, for want of room
	Frames             int    // of the pool's, held now
}

// Info describes a port. It does not change.
type Info struct {
	Name     string
	Driver   string // "xdp" or "memory"
	Mode     Mode   // for xdp: Native or Generic
	ZeroCopy bool
	// MaxFrame is the longest packet that it can send.
	MaxFrame int
	// PartialChecksums is set if arrivals may need [packet.Packet.FinishChecksum].
	PartialChecksums bool
	// Wake lists file descriptors, of which one is readable while a frame waits.
	Wake []int
}
