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

// Sink takes the bytes of one flow, in order, on the host's thread.
// An error from Write refuses the rest of the flow.
type Sink interface {
	io.Writer
	// End is called once, with the flow's outcome. Nil means that every byte was written and that
	// the CRC-32C matches the sender's. End can still refuse the flow by returning an error.
	End(error) error
}

// Receiver says what becomes of the flows that reach a [Listener].
type Receiver struct {
	// Accept is called on the host's thread for each new flow. It returns the flow's sink, or nil to refuse it.
	Accept func(from netip.AddrPort, size int64) Sink
	// Patience is how long a sender may be silent before its flow fails. Zero means a minute.
	Patience time.Duration
}

// Listener receives flows of both protocols.
type Listener struct {
	host    *Host
	fd      int
	address netip.AddrPort
	flows   *udpflow.Receiver
}

// Listen opens a socket in the calling thread's network namespace. If the port is 0,
// the kernel chooses one. The address [::] receives IPv4 too.
func (h *Host) Listen(address netip.AddrPort, receiver Receiver) (*Listener, error) {
	if receiver.Accept == nil || receiver.Patience < 0 || !address.IsValid() {
		return nil, errors.New("a listener needs an address, an Accept function and a patience that is not negative")
	}
	conn, err := net.ListenUDP(familyOf(address.Addr()).network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	accept := func(from netip.AddrPort, size int64) udpflow.Sink { return receiver.Accept(from, size) }
	l := &Listener{
		host:    h,
		address: conn.LocalAddr().(*net.UDPAddr).AddrPort(),
		flows:   udpflow.NewReceiver(accept, cmp.Or(receiver.Patience, defaultPatience)),
	}
	l.fd, err = takeSocket(conn)
	if err != nil {
		return nil, err
	}
	family := familyOf(l.address.Addr())
	if err := unix.SetsockoptInt(l.fd, family.level, family.packetInfoOption, 1); err != nil {
		return nil, errors.Join(err, unix.Close(l.fd))
	}
	if err := h.add(l.fd, l); err != nil {
		return nil, err
	}
	return l, nil
}

// Address returns the address and port that the listener is bound to.
func (l *Listener) Address() netip.AddrPort { return l.address }

// read answers the datagrams that are waiting.
func (l *Listener) read() {
	reader, writer := l.host.reader, l.host.writer
	if err := reader.Read(l.fd); err != nil {
		return
	}
	now := l.host.now()
	for datagram, from := range reader.Datagrams() {
		answer := l.flows.Receive(writer.Buffer(), datagram, from.Address(), now)
		if answer != nil {
			writer.Add(answer, from)
		}
		if writer.Full() {
			l.flush()
		}
	}
	l.flush()
}

// flush sends the answers. They need no [joinTrial]: the last goes alone, and usually covers those before it.
func (l *Listener) flush() {
	l.host.writer.Flush(l.fd, true, func(error) {}) // The sender treats a failure as packet loss.
}

func (l *Listener) expire(now time.Duration) { l.flows.Expire(now) }

func (l *Listener) close() error {
	l.flows.Stop(net.ErrClosed)
	return unix.Close(l.fd)
}

// Close ends the flows being received, and closes the socket.
func (l *Listener) Close() error { return l.host.remove(l.fd, l) }
