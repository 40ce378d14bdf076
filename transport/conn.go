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

// Conn sends flows to one receiver, one after another. Each has a source port of
// its own, by which switches tell flows apart.
type Conn struct {
	host *Host
	fd   int
	to   netip.AddrPort

	// These belong to the host's thread.
	id          uint32          // of the latest flow
	sender      *udpflow.Sender // or nil
	began, wake time.Duration
	ended       bool
	progress    Progress
	outcome     chan result
}

type result struct {
	Progress
	err error
}

// Dial opens a socket, in the calling thread's network namespace. It sends nothing.
func (h *Host) Dial(to netip.AddrPort) (*Conn, error) {
	conn, err := net.DialUDP(familyOf(to.Addr()).network, nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	c := &Conn{host: h, to: to, id: rand.Uint32()}
	c.fd, err = takeSocket(conn)
	if err == nil {
		err = h.add(c.fd, c)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Send sends a flow, and returns when it has ended or ctx has. Without an error
// the receiver has verified every byte.
func (c *Conn) Send(ctx context.Context, flow Flow) (Progress, error) {
	if err := flow.check(); err != nil {
		return Progress{}, err
	}
	outcome := make(chan result, 1)
	if err := c.host.do(false, func() error { return c.begin(&flow, outcome) }); err != nil {
		return Progress{}, err
	}
	defer context.AfterFunc(ctx, func() {
		_ = c.host.do(false, func() error { // closing the host ends the flow too
			if c.outcome == outcome {
				c.stop(ctx.Err())
			}
			return nil
		})
	})()
	r := <-outcome
	return r.Progress, r.err
}

func (c *Conn) begin(flow *Flow, outcome chan result) error {
	switch {
	case c.host.sockets[int32(c.fd)] != socket(c):
		return net.ErrClosed
	case c.sender != nil:
		return errors.New("another flow is being sent on this connection")
	}
	family := familyOf(c.to.Addr())
	mtu, err := unix.GetsockoptInt(c.fd, family.level, family.mtu)
	if err := errors.Join(err, unix.SetsockoptInt(c.fd, family.level, family.class, flow.DSCP<<2)); err != nil {
		return fmt.Errorf("send to %v: %w", c.to, err)
	}
	c.id++
	c.began = c.host.now()
	c.wake = 0
	c.ended = false
	c.outcome = outcome
	c.sender = flow.start(c.id, min(mtu, math.MaxUint16), family.headers, c.began)
	c.host.sending = append(c.host.sending, c)
	return nil
}

// Progress is that of the flow being sent, or else of the last.
func (c *Conn) Progress() (p Progress) {
	_ = c.host.do(false, func() error { // a closed host has none
		c.measure()
		p = c.progress
		return nil
	})
	return p
}

func (c *Conn) measure() {
	if c.sender == nil || c.ended {
		return
	}
	p := c.sender.Progress()
	c.progress = Progress{p.Acknowledged, c.host.now() - c.began, p.Retransmissions, p.Timeouts, p.RTT, p.Window}
	c.ended, _ = c.sender.Ended()
}

func (c *Conn) stop(err error) {
	if c.sender != nil && err != nil {
		c.sender.Stop(err)
		c.wake = 0
	}
}

func (c *Conn) read() {
	for range batch {
		n, err := unix.Read(c.fd, c.host.in)
		if err != nil {
			c.stop(c.fatal(err))
			return
		}
		if c.sender != nil {
			c.sender.Receive(c.host.in[:n], c.host.now())
			c.wake = 0
		}
	}
}

// write sends what is due, and hands over the outcome after the last datagram.
func (c *Conn) write() {
	if c.sender == nil {
		return
	}
	for range batch {
		var datagram []byte
		datagram, c.wake = c.sender.Poll(c.host.out, c.host.now())
		if datagram == nil {
			break
		}
		_, err := unix.Write(c.fd, datagram)
		c.stop(c.fatal(err))
	}
	ended, _ := c.sender.Ended()
	if ended {
		c.measure()
	}
	if c.sender.Done() {
		c.finish()
	}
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

// fatal returns nil for an error that only loses a datagram, or that says that there is none to read.
func (c *Conn) fatal(err error) error {
	heard := c.sender != nil && c.sender.Progress().RTT != 0
	switch {
	case err == nil, errors.Is(err, unix.EAGAIN), errors.Is(err, unix.ENOBUFS), errors.Is(err, unix.EINTR):
		return nil
	case errors.Is(err, unix.EMSGSIZE):
		return nil // the path's MTU is smaller than was known, and the kernel fragments from now on
	case heard && (errors.Is(err, unix.EHOSTUNREACH) || errors.Is(err, unix.ENETUNREACH)):
		return nil // it may come back
	case errors.Is(err, unix.ECONNREFUSED):
		return fmt.Errorf("nothing receives at %v: %w", c.to, err)
	default:
		return fmt.Errorf("send to %v: %w", c.to, err)
	}
}
