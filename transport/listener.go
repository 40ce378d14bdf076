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
	control [64]byte // holds a datagram's IP_PKTINFO or IPV6_PKTINFO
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

func (l *Listener) read() {
	for range batchSize {
		n, controlLen, _, from, err := unix.Recvmsg(l.fd, l.host.readBuffer, l.control[:], 0)
		if err != nil {
			return
		}
		answer := l.flows.Receive(l.host.writeBuffer, l.host.readBuffer[:n], addressOf(from), l.host.now())
		if answer != nil {
			// Passing the control message back makes the answer leave from the address that the datagram
			// came to, even on a host with several. The sender treats a failure here as packet loss.
			_ = unix.Sendmsg(l.fd, answer, l.control[:controlLen], from, 0)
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
