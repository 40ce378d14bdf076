package transport

import (
	"cmp"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
)

// Sink takes the bytes of one flow, in order, on the host's thread. A Write that fails refuses the rest.
type Sink interface {
	io.Writer
	// End is called once. Without an error all the bytes were written, and their CRC-32C
	// is the sender's. It can still refuse them, by returning an error.
	End(error) error
}

// Receiver says what becomes of the flows that reach a [Listener].
type Receiver struct {
	// Accept is called for each, on the host's thread. It refuses one by returning nil.
	Accept func(from netip.AddrPort, size int64) Sink
	// Patience is how long a sender may be silent. It is a minute if 0.
	Patience time.Duration
}

// Listener takes in flows of both protocols.
type Listener struct {
	host    *Host
	fd      int
	address netip.AddrPort
	flows   *udpflow.Receiver
	control [64]byte
}

// Listen opens a socket, in the calling thread's network namespace. With port 0
// the kernel chooses one, and the address [::] takes IPv4 too.
func (h *Host) Listen(address netip.AddrPort, receiver Receiver) (*Listener, error) {
	if receiver.Accept == nil || receiver.Patience < 0 || !address.IsValid() {
		return nil, errors.New("a listener needs an address, an Accept function and a patience that is not negative")
	}
	conn, err := net.ListenUDP(familyOf(address.Addr()).network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	accept := func(from netip.AddrPort, size int64) udpflow.Sink { return receiver.Accept(from, size) }
	l := &Listener{host: h, address: conn.LocalAddr().(*net.UDPAddr).AddrPort(), flows: udpflow.NewReceiver(accept, cmp.Or(receiver.Patience, defaultPatience))}
	l.fd, err = takeSocket(conn)
	if err != nil {
		return nil, err
	}
	family := familyOf(l.address.Addr())
	if err := unix.SetsockoptInt(l.fd, family.level, family.destination, 1); err != nil {
		return nil, errors.Join(err, unix.Close(l.fd))
	}
	if err := h.add(l.fd, l); err != nil {
		return nil, err
	}
	return l, nil
}

// Address is where it listens.
func (l *Listener) Address() netip.AddrPort { return l.address }

func (l *Listener) read() {
	for range batch {
		n, controlLen, _, from, err := unix.Recvmsg(l.fd, l.host.in, l.control[:], 0)
		if err != nil {
			return
		}
		answer := l.flows.Receive(l.host.out, l.host.in[:n], addressOf(from), l.host.now())
		if answer != nil {
			// The control message has the answer come from the address that was asked, which a host with several would not ensure.
			_ = unix.Sendmsg(l.fd, answer, l.control[:controlLen], from, 0) // an answer that is not sent is one more that is lost
		}
	}
}

func (l *Listener) expire(now time.Duration) { l.flows.Expire(now) }

func (l *Listener) close() error {
	l.flows.Stop(net.ErrClosed)
	return unix.Close(l.fd)
}

// Close ends the flows being received, and closes the socket.
func (l *Listener) Close() error { return l.host.remove(l.fd, l) }
