package udpflow

import (
	"errors"
	"io"
	"time"

	"github.com/weir-switch/weir/packet"
)

// These errors say why a flow failed.
var (
	ErrHopeless = errors.New("gave up, as the deadline could no longer be met")
	ErrSilent   = errors.New("heard nothing from the other end for too long")
	ErrRefused  = errors.New("the receiver refused the flow, or has forgotten it")
	ErrCorrupt  = errors.New("the bytes received are not those sent")
	ErrAborted  = errors.New("the sender gave up")
)

// Flow says what to send and how. A field is required unless its comment gives the zero value a meaning.
type Flow struct {
	ID   uint32
	Data io.ReaderAt
	Size int64
	// MTU is the path's MTU, and Headers is the length of the IP and UDP headers together.
	MTU, Headers int
	// Rate is the line rate in bit/s.
	Rate int64
	// RTT is the round-trip time of a full packet on the idle path.
	RTT time.Duration
	// Timeout is the retransmission timeout: fixed in pFabric, and a minimum in D3. Zero means three RTTs.
	Timeout time.Duration
	// Patience is how long the receiver may be silent before the flow fails.
	Patience time.Duration

	// Window is pFabric's initial window, in packets. Zero means the bandwidth-delay product.
	Window int

	// Deadline is D3's deadline, counted from the start of the flow. Zero means none.
	Deadline time.Duration
	// Quench, if set, makes D3 give up a flow that cannot meet its deadline.
	Quench bool
	// Answered, if set, is called with each D3 rate request as it reached the receiver.
	Answered func(packet.RateHeader)
}

// Progress holds the statistics of a flow's sender.
type Progress struct {
	Acknowledged              int64 // bytes
	Retransmissions, Timeouts int
	RTT                       time.Duration // smoothed; 0 before the first answer
	Window                    int           // in packets; pFabric only
}
