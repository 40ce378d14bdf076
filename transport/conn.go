package transport

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
)

// Conn sends flows to one receiver, one after another. Each Conn has its own
// source port, by which switches tell flows apart.
type Conn struct {
	host *Host
	fd   int
	to   netip.AddrPort

	// Only the host's thread uses these.
	flowID   uint32          // the latest flow's
	sender   *udpflow.Sender // nil between flows
	began    time.Duration
	wake     time.Duration // when to poll the sender next; 0 means at once
	ended    bool          // the outcome is known, so progress is final
	progress Progress
	outcome  chan result
	idleRTT  time.Duration // the latest flow's
	trial    joinTrial
}

type result struct {
	Progress
	err error
}

// Dial opens a socket in the calling thread's network namespace. It sends nothing.
func (h *Host) Dial(to netip.AddrPort) (*Conn, error) {
	conn, err := net.DialUDP(familyOf(to.Addr()).network, nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	c := &Conn{host: h, to: to, flowID: rand.Uint32()}
	c.fd, err = takeSocket(conn)
	if err != nil {
		return nil, err
	}
	if err := h.add(c.fd, c); err != nil {
		return nil, err
	}
	return c, nil
}

// Send sends a flow, and returns when the flow or ctx has ended. If the error is nil,
// the receiver has verified every byte.
func (c *Conn) Send(ctx context.Context, flow Flow) (Progress, error) {
	if err := flow.check(); err != nil {
		return Progress{}, err
	}
	outcome := make(chan result, 1)
	if err := c.host.do(func() error { return c.begin(&flow, outcome) }); err != nil {
		return Progress{}, err
	}
	stopWatching := context.AfterFunc(ctx, func() { c.cancel(outcome, ctx.Err()) })
	defer stopWatching()
	r := <-outcome
	return r.Progress, r.err
}

// cancel stops the flow whose result goes to outcome, unless it has finished and a later flow has begun.
func (c *Conn) cancel(outcome chan result, cause error) {
	// The call fails only if the host is closed, and that has ended the flow too.
	_ = c.host.do(func() error {
		if c.outcome == outcome {
			c.stop(cause)
		}
		return nil
	})
}

func (c *Conn) begin(flow *Flow, outcome chan result) error {
	switch {
	case c.host.sockets[int32(c.fd)] != socket(c):
		return net.ErrClosed
	case c.sender != nil:
		return errors.New("another flow is being sent on this connection")
	}
	family := familyOf(c.to.Addr())
	mtu, mtuErr := unix.GetsockoptInt(c.fd, family.level, family.mtuOption)
	classErr := unix.SetsockoptInt(c.fd, family.level, family.classOption, flow.DSCP<<2)
	if err := errors.Join(mtuErr, classErr); err != nil {
		return fmt.Errorf("send to %v: %w", c.to, err)
	}
	c.flowID++
	c.began = c.host.now()
	c.wake = 0
	c.ended = false
	c.outcome = outcome
	c.idleRTT = flow.RTT
	c.sender = flow.start(c.flowID, min(mtu, math.MaxUint16), family.headers, c.began)
	c.host.sending = append(c.host.sending, c)
	return nil
}

// Progress returns the statistics of the flow being sent, or else of the last flow.
// Once the host is closed, it returns zeros.
func (c *Conn) Progress() (p Progress) {
	_ = c.host.do(func() error {
		c.updateProgress()
		p = c.progress
		return nil
	})
	return p
}

func (c *Conn) updateProgress() {
	if c.sender == nil || c.ended {
		return
	}
	p := c.sender.Progress()
	c.progress = Progress{
		Acknowledged:    p.Acknowledged,
		Elapsed:         c.host.now() - c.began,
		Retransmissions: p.Retransmissions,
		Timeouts:        p.Timeouts,
		RTT:             p.RTT,
		Window:          p.Window,
	}
	c.ended, _ = c.sender.Ended()
}

// stop ends the flow being sent with an error. It does nothing if err is nil.
func (c *Conn) stop(err error) {
	if c.sender != nil && err != nil {
		c.sender.Stop(err)
		c.wake = 0
	}
}

// onSocketError ends the flow if the error is fatal.
func (c *Conn) onSocketError(err error) { c.stop(c.fatalError(err)) }

func (c *Conn) read() {
	if err := c.host.reader.Read(c.fd); err != nil {
		c.onSocketError(err)
		return
	}
	now := c.host.now()
	for answer := range c.host.reader.Datagrams() {
		c.trial.onAnswer()
		if c.sender != nil {
			c.sender.Receive(answer, now)
			c.wake = 0
		}
	}
}

// write sends what is due, and hands over the outcome after the last datagram.
func (c *Conn) write() {
	if c.sender == nil {
		return
	}
	c.collectDue()
	c.flush()
	ended, _ := c.sender.Ended()
	if ended {
		c.updateProgress()
	}
	if c.sender.Done() {
		c.finish()
	}
}

// collectDue gives the host's writer the datagrams that are due. It reads the clock only once. If the flow's data is
// slow to read, another datagram would otherwise always be due by the time one is made, and the first would wait.
func (c *Conn) collectDue() {
	writer := c.host.writer
	now := c.host.now()
	for !writer.Full() {
		var datagram []byte
		datagram, c.wake = c.sender.Poll(writer.Buffer(), now)
		if datagram == nil {
			return
		}
		writer.Add(datagram, nil)
	}
}

func (c *Conn) flush() {
	now := c.host.now()
	sent := c.host.writer.Flush(c.fd, c.trial.allowsJoining(now), c.onSocketError)
	c.trial.onSent(sent, max(c.idleRTT, c.sender.Progress().RTT), now)
}

func (c *Conn) finish() {
	_, err := c.sender.Ended()
	c.outcome <- result{c.progress, err}
	c.sender = nil
	c.outcome = nil
	c.wake = udpflow.Never
}

func (*Conn) expire(time.Duration) {}

func (c *Conn) close() error {
	c.stop(net.ErrClosed)
	c.write()
	if c.sender != nil {
		c.finish()
	}
	return unix.Close(c.fd)
}

// Close ends the flow being sent, and closes the socket.
func (c *Conn) Close() error { return c.host.remove(c.fd, c) }

// fatalError returns the error with which a socket error ends the flow. It returns nil
// if err means only that one datagram was lost, or that there is none to read.
func (c *Conn) fatalError(err error) error {
	wasAnswered := c.sender != nil && c.sender.Progress().RTT != 0
	switch {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.ENOBUFS), errors.Is(err, unix.EINTR):
		return nil
	case errors.Is(err, unix.EMSGSIZE):
		return nil // The path's MTU is smaller than was known, and the kernel fragments from now on.
	case wasAnswered && (errors.Is(err, unix.EHOSTUNREACH) || errors.Is(err, unix.ENETUNREACH)):
		return nil // The route worked before, so it may come back.
	case errors.Is(err, unix.ECONNREFUSED):
		return fmt.Errorf("nothing receives at %v: %w", c.to, err)
	default:
		return fmt.Errorf("send to %v: %w", c.to, err)
	}
}
