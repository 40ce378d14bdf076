package traffic

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/transport"
)

// patience is longer than any run, because pFabric may starve a flow for a whole run.
const patience = 48 * time.Hour

// Paced is a [Connection] that uses the pFabric or D3 transport.
type Paced struct {
	flow     transport.Flow
	conn     *transport.Conn
	listener *transport.Listener

	mutex     sync.Mutex
	state     State
	done      time.Time // when the receiver had all of the current transfer
	verifyErr error     // set once the receiver has seen wrong bytes
}

// OpenPaced opens a connection whose sockets are served by thread. The flow is a
// template for every transfer, which supplies its own data, size and deadline.
func OpenPaced(thread *transport.Host, from, to *netlab.Host, flow transport.Flow) (*Paced, error) {
	p := &Paced{flow: flow}
	p.flow.Data = Pattern{}
	p.flow.Patience = patience
	p.flow.Answered = func(h packet.RateHeader) {
		p.recordGrants(h)
		if flow.Answered != nil {
			flow.Answered(h)
		}
	}
	accept := func(netip.AddrPort, int64) transport.Sink { return &pacedSink{Paced: p} }
	receiver := transport.Receiver{Accept: accept, Patience: patience}
	err := to.Do(func() (err error) {
		p.listener, err = thread.Listen(netip.AddrPortFrom(to.IPv4, 0), receiver)
		return err
	})
	if err != nil {
		return nil, err
	}
	err = from.Do(func() (err error) {
		p.conn, err = thread.Dial(p.listener.Address())
		return err
	})
	if err != nil {
		return nil, errors.Join(err, p.listener.Close())
	}
	return p, nil
}

func (p *Paced) recordGrants(h packet.RateHeader) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	rates := h.Granted()
	if rates != nil {
		p.state.Request = packet.RateUnit * int64(h.Desired)
		p.state.Grant = slices.Min(rates)
		p.state.LargestGrant = slices.Max(rates)
	}
}

// Transfer implements [Connection]. It returns once the sender knows the outcome, which is half a round trip
// after the time that it reports. Another transfer may follow one that was quenched.
func (p *Paced) Transfer(ctx context.Context, size int64, deadline time.Duration) (done time.Time, err error) {
	flow := p.flow
	flow.Size = size
	if flow.Protocol == transport.D3 {
		flow.Deadline = deadline
	}
	flow.Quench = flow.Quench && flow.Deadline != 0
	_, err = p.conn.Send(ctx, flow)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	done = p.done
	p.done = time.Time{}
	return done, cmp.Or(p.verifyErr, err)
}

// State implements [Connection].
func (p *Paced) State() (State, error) {
	progress := p.conn.Progress()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.state.RTT = progress.RTT
	p.state.Window = progress.Window
	p.state.Retransmissions = progress.Retransmissions
	return p.state, p.verifyErr
}

// Algorithm implements [Connection].
func (p *Paced) Algorithm() (string, error) { return string(p.flow.Protocol), nil }

// Close implements [Connection].
func (p *Paced) Close() error { return errors.Join(p.conn.Close(), p.listener.Close()) }

// pacedSink verifies and counts the bytes of one transfer.
type pacedSink struct {
	*Paced
	received int64
}

func (s *pacedSink) Write(b []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err := verify(b, s.received); err != nil {
		s.verifyErr = err
		return 0, err
	}
	s.received += int64(len(b))
	s.state.Delivered += int64(len(b))
	return len(b), nil
}

func (s *pacedSink) End(err error) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err == nil {
		s.done = time.Now()
	}
	return nil
}
