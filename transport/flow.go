package transport

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/packet"
)

// Protocol names one of the transports.
type Protocol string

// These are the protocols that a [Flow] can use.
const (
	// PFabric starts at the line rate. Each packet's priority is the number of bytes not yet acknowledged.
	PFabric Protocol = "pfabric"
	// D3 requests the rate that its deadline needs once per round trip, and sends at the lowest rate granted.
	D3 Protocol = "d3"
)

// A flow fails with one of these errors, or with an error from its socket or its data.
var (
	ErrHopeless = udpflow.ErrHopeless // the flow had Quench set, and could not meet its deadline
	ErrSilent   = udpflow.ErrSilent   // the other end was silent for longer than Patience
	ErrRefused  = udpflow.ErrRefused  // the receiver would not take the flow
	ErrCorrupt  = udpflow.ErrCorrupt  // the flow's CRC was wrong
	ErrAborted  = udpflow.ErrAborted  // at the receiver: the sender gave up
)

const defaultPatience = time.Minute

// Flow says what to send and how. The first five fields are required.
type Flow struct {
	Protocol Protocol
	// Data is read on the host's thread, and again for each retransmission. An [os.File] is read in blocks.
	Data io.ReaderAt
	Size int64 // up to 1 TiB
	// Rate is the host's line rate in bit/s, counting all headers and Ethernet's 24 bytes of overhead.
	Rate int64
	// RTT is the round-trip time of a full packet when all queues are empty.
	RTT time.Duration

	// Timeout is the retransmission timeout: fixed in pFabric, and a minimum in D3. Zero means three times RTT.
	Timeout time.Duration
	// Patience is how long the receiver may be silent before the flow fails. A pFabric flow
	// hears nothing while more urgent flows have the link. Zero means a minute.
	Patience time.Duration
	DSCP     int

	// Window is pFabric's initial window, in packets. Zero means Rate × RTT.
	// The window grows to one packet less than twice its initial size.
	Window int

	// Deadline is D3's deadline, counted from the start of the flow. Zero means none.
	Deadline time.Duration
	// Quench makes D3 give up once the deadline has passed, or meeting it would need more than Rate.
	Quench bool
	// Answered, if set, is called on the host's thread with each D3 rate request and its grants.
	Answered func(packet.RateHeader)
}

// Progress holds the statistics of a flow, as its sender knows them.
type Progress struct {
	Acknowledged int64 // bytes
	// Elapsed runs from the start of the flow until the sender learns the outcome.
	Elapsed                   time.Duration
	Retransmissions, Timeouts int
	RTT                       time.Duration // smoothed; 0 before the first answer
	Window                    int           // in packets; pFabric only
}

func (f *Flow) check() error {
	const year = 365 * 24 * time.Hour
	switch {
	case f.Protocol != PFabric && f.Protocol != D3:
		return fmt.Errorf("unknown protocol %.40q: it is %s or %s", f.Protocol, PFabric, D3)
	case f.Data == nil || f.Size < 0 || f.Size > udpflow.MaxSize:
		return errors.New("a flow needs data, and a size of up to 1 TiB")
	case f.Rate < 1000 || f.RTT <= 0:
		return errors.New("a flow needs a line rate of 1 kbit/s or more, and an RTT")
	case min(f.Timeout, f.Patience, f.Deadline) < 0 || max(f.RTT, f.Timeout, f.Patience, f.Deadline) > year:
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
		ID:       id,
		Data:     f.Data,
		Size:     f.Size,
		MTU:      mtu,
		Headers:  headers,
		Rate:     f.Rate,
		RTT:      f.RTT,
		Timeout:  f.Timeout,
		Patience: cmp.Or(f.Patience, defaultPatience),
		Window:   f.Window,
		Deadline: f.Deadline,
		Quench:   f.Quench,
		Answered: f.Answered,
	}
	if file, ok := f.Data.(*os.File); ok {
		flow.Data = newReadAhead(file, f.Size)
	}
	if f.Protocol == D3 {
		return udpflow.NewD3(flow, now)
	}
	return udpflow.NewPFabric(flow, now)
}
