package transport

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/packet"
)

// Protocol is one of the transports.
type Protocol string

// The protocols.
const (
	// PFabric starts at the line rate, and sends the bytes that are not yet acknowledged as its priority.
	PFabric Protocol = "pfabric"
	// D3 asks each round trip for the rate that its deadline needs, and sends at the smallest grant.
	D3 Protocol = "d3"
)

// Why a flow can fail, besides the errors of its socket and its data.
var (
	ErrHopeless = udpflow.ErrHopeless // Quench has given it up
	ErrSilent   = udpflow.ErrSilent   // the other end was silent for longer than the patience
	ErrRefused  = udpflow.ErrRefused  // the receiver would not take it
	ErrCorrupt  = udpflow.ErrCorrupt  // its CRC was wrong
	ErrAborted  = udpflow.ErrAborted  // at the receiver: the sender gave up
)

const defaultPatience = time.Minute

// Flow is bytes to send, and how. The first five fields are required.
type Flow struct {
	Protocol Protocol
	// Data is read on the host's thread, and again for each retransmission.
	Data io.ReaderAt
	Size int64 // up to 1 TiB
	// Rate is the host's line rate in bit/s, counting all headers and Ethernet's 24 bytes of overhead.
	Rate int64
	// RTT is that of a full packet when no queue is in its way.
	RTT time.Duration

	// Timeout is pFabric's fixed one, and the least of D3's. It is three times RTT if 0.
	Timeout time.Duration
	// Patience is how long the receiver may be silent, as it is while more urgent
	// pFabric flows have the link. It is a minute if 0.
	Patience time.Duration
	DSCP     int

	// Window is pFabric's first, in packets, and it grows to one less than twice that. It is Rate × RTT if 0.
	Window int

	// Deadline is D3's, counted from the start. With 0 there is none.
	Deadline time.Duration
	// Quench has D3 give up once the deadline has passed, or needs more than Rate.
	Quench bool
	// Answered, if set, is shown each of D3's requests with its grants, on the host's thread.
	Answered func(packet.RateHeader)
}

// Progress is how a flow is doing, or how it went.
type Progress struct {
	Acknowledged int64 // bytes
	// Elapsed runs from its start until the sender learns the outcome.
	Elapsed                   time.Duration
	Retransmissions, Timeouts int
	RTT                       time.Duration // smoothed; 0 before the first answer
	Window                    int           // pFabric's, in packets
}

func (f *Flow) check() error {
	const day = 24 * time.Hour
	switch {
	case f.Protocol != PFabric && f.Protocol != D3:
		return fmt.Errorf("unknown protocol %.40q: it is %s or %s", f.Protocol, PFabric, D3)
	case f.Data == nil || f.Size < 0 || f.Size > udpflow.MaxSize:
		return errors.New("a flow needs data, and a size of up to 1 TiB")
	case f.Rate < 1000 || f.RTT <= 0:
		return errors.New("a flow needs a line rate of 1 kbit/s or more, and an RTT")
	case min(f.Timeout, f.Patience, f.Deadline) < 0 || max(f.RTT, f.Timeout, f.Patience, f.Deadline) > 365*day:
		return errors.New("a flow's times must be from 0 to a year")
	case f.Window < 0 || f.Window > udpflow.MaxWindow || f.DSCP < 0 || f.DSCP > 63:
		return fmt.Errorf("a flow's window is 0 to %d, and its DSCP 0 to 63", udpflow.MaxWindow)
	case f.Protocol == PFabric && f.Deadline != 0, f.Protocol == D3 && f.Window != 0:
		return errors.New("only d3 has a deadline, and only pfabric a window")
	case f.Quench && f.Deadline == 0:
		return errors.New("quenching needs a deadline")
	}
	return nil
}

func (f *Flow) start(id uint32, mtu, headers int, now time.Duration) *udpflow.Sender {
	flow := udpflow.Flow{
		ID: id, Data: f.Data, Size: f.Size, MTU: mtu, Headers: headers, Rate: f.Rate, RTT: f.RTT, Timeout: f.Timeout,
		Patience: cmp.Or(f.Patience, defaultPatience), Window: f.Window, Deadline: f.Deadline, Quench: f.Quench, Answered: f.Answered,
	}
	if f.Protocol == D3 {
		return udpflow.NewD3(flow, now)
	}
	return udpflow.NewPFabric(flow, now)
}
