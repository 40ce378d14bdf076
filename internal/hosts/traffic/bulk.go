package traffic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
)

// TCP describes a connection.
type TCP struct {
	From, To *netlab.Host
	Address  netip.Addr // of To
	// Sender and Receiver name the congestion controls. The receiver's matters for its ECN echo.
	Sender, Receiver string
	DSCP             int
	// Endless says that nothing waits for a last byte, so that the receiver may be woken less often.
	Endless bool
	// SetDeadline, if set, tells the sender's congestion control of each transfer's deadline.
	SetDeadline func(fd int, size int64, within time.Duration) error
}

// Bulk is a TCP connection that sends as fast as it can, and whose receiver
// checks every byte.
type Bulk struct {
	sender, receiver *net.TCPConn
	setDeadline      func(fd int, size int64, within time.Duration) error
	received         atomic.Int64
	failed           chan error // after Start
}

// StartBulk connects from one host to an address of another, with the named
// congestion control, and sends without end.
func StartBulk(ctx context.Context, from, to *netlab.Host, address netip.Addr, congestion string) (*Bulk, error) {
	b, err := Connect(ctx, TCP{From: from, To: to, Address: address, Sender: congestion, Receiver: congestion, Endless: true})
	if err == nil {
		b.Start()
	}
	return b, err
}

// Connect makes a connection that does not yet send.
func Connect(ctx context.Context, spec TCP) (*Bulk, error) {
	const patience = 20 * time.Second
	var listener net.Listener
	if err := spec.To.Do(func() (err error) {
		config := net.ListenConfig{Control: spec.control(spec.Receiver)}
		config.SetMultipathTCP(false)
		listener, err = config.Listen(ctx, "tcp", netip.AddrPortFrom(spec.Address, 0).String())
		return err
	}); err != nil {
		return nil, err
	}
	defer listener.Close()
	var sender net.Conn
	if err := spec.From.Do(func() (err error) {
		sender, err = (&net.Dialer{Timeout: patience, Control: spec.control(spec.Sender)}).DialContext(ctx, "tcp", listener.Addr().String())
		return err
	}); err != nil {
		return nil, err
	}
	b := &Bulk{sender: sender.(*net.TCPConn), setDeadline: spec.SetDeadline, failed: make(chan error, 1)}
	err := listener.(*net.TCPListener).SetDeadline(time.Now().Add(patience))
	if err == nil {
		b.receiver, err = listener.(*net.TCPListener).AcceptTCP()
	}
	if err != nil {
		return nil, errors.Join(err, sender.Close())
	}
	return b, nil
}

func (spec TCP) control(congestion string) func(_, _ string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		return onSocket(raw, func(fd int) error {
			if err := setCongestion(fd, congestion); err != nil {
				return err
			}
			if spec.Endless {
				if err := wakeSeldom(fd); err != nil {
					return err
				}
			}
			return errors.Join(
				// A reset at the end stops it at once, and leaves no socket to hold the namespace.
				unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}),
				unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, spec.DSCP<<2),
			)
		})
	}
}

// wakeSeldom lets data gather before its reader is woken, as waking it for each packet would cost
// more than the switch does. Linux does not grow the window of a socket in which data waits, so
// the socket gets a large buffer at once. In a user namespace it cannot, and is left as it is.
func wakeSeldom(fd int) error {
	const lowWater, buffer = 32 << 10, 32 << 20
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, buffer)
	if errors.Is(err, unix.EPERM) {
		return nil
	}
	return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, lowWater))
}

func setCongestion(fd int, name string) error {
	if err := unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, name); err != nil {
		return fmt.Errorf("this kernel does not offer the congestion control %q (see sysctl net.ipv4.tcp_available_congestion_control): %w", name, err)
	}
	return nil
}

// CheckCongestion returns an error unless a socket can have that congestion control.
func CheckCongestion(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return errors.Join(setCongestion(fd, name), unix.Close(fd))
}

func onSocket(raw syscall.RawConn, work func(fd int) error) (err error) {
	controlErr := raw.Control(func(fd uintptr) { err = work(int(fd)) })
	return errors.Join(controlErr, err)
}

func onConn(conn syscall.Conn, work func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return onSocket(raw, work)
}

// Start starts to send without end.
func (b *Bulk) Start() {
	go func() {
		_, err := b.Transfer(context.Background(), math.MaxInt64, 0)
		b.failed <- err
	}()
}

// Transfer implements [Connection].
func (b *Bulk) Transfer(ctx context.Context, size int64, deadline time.Duration) (done time.Time, err error) {
	if b.setDeadline != nil {
		if err := onConn(b.sender, func(fd int) error { return b.setDeadline(fd, size, deadline) }); err != nil {
			return done, err
		}
	}
	abort := func() { _, _ = b.sender.SetDeadline(time.Unix(1, 0)), b.receiver.SetDeadline(time.Unix(1, 0)) } // or they are closed
	defer context.AfterFunc(ctx, abort)()
	from := b.Received()
	received := make(chan error)
	go func() {
		err := b.receive(from, size)
		done = time.Now()
		if err != nil {
			abort()
		}
		received <- err
	}()
	if err = b.send(from, size); err != nil {
		abort()
	}
	if err = errors.Join(err, <-received); err != nil {
		return time.Time{}, cmp.Or(ctx.Err(), err)
	}
	return done, nil
}

func (b *Bulk) send(from, size int64) error {
	for left := size; left > 0; left -= period {
		if _, err := b.sender.Write(pattern()[from%period:][:min(left, period)]); err != nil {
			return err
		}
	}
	return nil
}

func (b *Bulk) receive(from, size int64) error {
	for buffer := make([]byte, min(size, period)); b.Received()-from < size; {
		n, err := b.receiver.Read(buffer)
		if err := cmp.Or(verify(buffer[:n], b.Received()), err); err != nil {
			return err
		}
		b.received.Add(int64(n))
	}
	return nil
}

// Received is the number of bytes that have been read and found whole.
func (b *Bulk) Received() int64 { return b.received.Load() }

// State reads TCP_INFO at both ends.
func (b *Bulk) State() (State, error) {
	var ends [2]*unix.TCPInfo
	for i, conn := range []*net.TCPConn{b.sender, b.receiver} {
		if err := onConn(conn, func(fd int) (err error) {
			ends[i], err = unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
			return err
		}); err != nil {
			return State{}, err
		}
	}
	const optionECN = 8
	return State{
		Delivered: int64(ends[1].Bytes_received), RTT: time.Duration(ends[0].Rtt) * time.Microsecond, Window: int(ends[0].Snd_cwnd),
		Retransmissions: int(ends[0].Total_retrans), ECN: ends[0].Options&optionECN != 0,
		Busy:          time.Duration(ends[0].Busy_time) * time.Microsecond,
		WindowLimited: time.Duration(ends[0].Rwnd_limited) * time.Microsecond,
		BufferLimited: time.Duration(ends[0].Sndbuf_limited) * time.Microsecond,
	}, nil
}

// Algorithm implements [Connection], by asking the sender's socket.
func (b *Bulk) Algorithm() (name string, err error) {
	err = onConn(b.sender, func(fd int) (err error) {
		name, err = unix.GetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION)
		return err
	})
	return name, err
}

// Close ends the connection, and reports what went wrong with it before.
func (b *Bulk) Close() (err error) {
	if len(b.failed) > 0 {
		err = <-b.failed
	}
	return errors.Join(err, b.sender.Close(), b.receiver.Close())
}
