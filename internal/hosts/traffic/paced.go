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

// patience outlasts any run: pFabric may starve a flow for all of it.
const patience = 48 * time.Hour

// Paced is a [Connection] by pFabric's or D3's transport.
type Paced struct {
	flow     transport.Flow
	conn     *transport.Conn
	listener *transport.Listener

	mutex sync.Mutex
	state State
	done  time.Time
	wrong error
}

// OpenPaced readies a connection whose sockets are served by thread. Each transfer is
// like flow, with its own data and deadline.
func OpenPaced(thread *transport.Host, from, to *netlab.Host, flow transport.Flow) (*Paced, error) {
	p := &Paced{flow: flow}
	p.flow.Data, p.flow.Patience = Pattern{}, patience
	p.flow.Answered = func(h packet.RateHeader) {
		p.note(h)
		if flow.Answered != nil {
			flow.Answered(h)
		}
	}
	accept := func(netip.AddrPort, int64) transport.Sink { return &pacedSink{Paced: p} }
	if err := to.Do(func() (err error) {
		p.listener, err = thread.Listen(netip.AddrPortFrom(to.IPv4, 0), transport.Receiver{Accept: accept, Patience: patience})
		return err
	}); err != nil {
		return nil, err
	}
	if err := from.Do(func() (err error) {
		p.conn, err = thread.Dial(p.listener.Address())
		return err
	}); err != nil {
		return nil, errors.Join(err, p.listener.Close())
	}
	return p, nil
}

func (p *Paced) note(h packet.RateHeader) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	rates := h.Granted()
	if rates != nil {
		p.state.Request = packet.RateUnit * int64(h.Desired)
		p.state.Grant = slices.Min(rates)
		p.state.LargestGrant = slices.Max(rates)
	}
}

// Transfer implements [Connection]. It returns once the sender knows, which is half a round trip after
// the time that it gives. Another can follow one that was quenched.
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
	done, p.done = p.done, time.Time{}
	return done, cmp.Or(p.wrong, err)
}

// State implements [Connection].
func (p *Paced) State() (State, error) {
	progress := p.conn.Progress()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.state.RTT = progress.RTT
	p.state.Window = progress.Window
	p.state.Retransmissions = progress.Retransmissions
	return p.state, p.wrong
}

// Algorithm implements [Connection].
func (p *Paced) Algorithm() (string, error) { return string(p.flow.Protocol), nil }

// Close implements [Connection].
func (p *Paced) Close() error { return errors.Join(p.conn.Close(), p.listener.Close()) }

// pacedSink takes one transfer.
type pacedSink struct {
	*Paced
	received int64
}

func (s *pacedSink) Write(b []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if err := verify(b, s.received); err != nil {
		s.wrong = err
		return 0, err
	}
	s.received, s.state.Delivered = s.received+int64(len(b)), s.state.Delivered+int64(len(b))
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
