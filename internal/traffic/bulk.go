// Package traffic runs kernel TCP and UDP between a lab's hosts.
package traffic

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/netlab"
)

// period is the length after which a stream's bytes repeat. It is prime, so
// that a misplaced segment does not match by chance.
const period = 131071

// pattern holds two periods, so that any stretch of one is contiguous.
var pattern = sync.OnceValue(func() []byte {
	one := make([]byte, period)
	_, _ = rand.NewChaCha8([32]byte{}).Read(one) // it never fails
	return bytes.Repeat(one, 2)
})

// TCP describes a connection.
type TCP struct {
	From, To *netlab.Host
	Address  netip.Addr // of To
	// Sender and Receiver name the congestion controls. The receiver's matters for its ECN echo.
	Sender, Receiver string
	DSCP             int
	// Size is the bytes to send, or 0 for no end.
	Size int64
}

// Bulk is a TCP connection that sends as fast as it can, and whose receiver
// checks every byte.
type Bulk struct {
	sender, receiver *net.TCPConn
	size             int64
	received         atomic.Int64
	complete         atomic.Pointer[time.Time]
	failed           chan error // from either end
}

// StartBulk connects from one host to an address of another, with the named
// congestion control, and sends without end.
func StartBulk(ctx context.Context, from, to *netlab.Host, address netip.Addr, congestion string) (*Bulk, error) {
	b, err := Connect(ctx, TCP{From: from, To: to, Address: address, Sender: congestion, Receiver: congestion})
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
	b := &Bulk{sender: sender.(*net.TCPConn), size: spec.Size, failed: make(chan error, 2)}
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
			lowWater := 1
			if spec.Size == 0 {
				lowWater = 32 << 10 // waking the reader for each packet would cost more than the switch does
			}
			return errors.Join(
				unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, lowWater),
				// A reset at the end stops it at once, and leaves no socket to hold the namespace.
				unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}),
				unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, spec.DSCP<<2),
			)
		})
	}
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

// Start starts to send.
func (b *Bulk) Start() {
	for _, end := range []func() error{b.send, b.receive} {
		go func() {
			if err := end(); err != nil {
				b.failed <- err
			}
		}()
	}
}

func (b *Bulk) send() error {
	for left := cmp.Or(b.size, math.MaxInt64); left > 0; left -= period {
		if _, err := b.sender.Write(pattern()[:min(left, period)]); err != nil {
			return err
		}
	}
	return nil
}

func (b *Bulk) receive() error {
	for buffer := make([]byte, period); b.size == 0 || b.Received() < b.size; {
		n, err := b.receiver.Read(buffer)
		at := b.received.Load()
		if !bytes.Equal(buffer[:n], pattern()[at%period:][:n]) {
			return fmt.Errorf("TCP delivered wrong bytes after the first %d", at)
		}
		if b.received.Add(int64(n)); err != nil {
			return err
		}
	}
	b.complete.Store(new(time.Now()))
	return nil
}

// Received is the number of bytes that have been read and found whole.
func (b *Bulk) Received() int64 { return b.received.Load() }

// Completed is when the last byte was, or nil.
func (b *Bulk) Completed() *time.Time { return b.complete.Load() }

// State is what the kernel says of a connection.
type State struct {
	Delivered       int64 // bytes, in order at the receiver
	RTT             time.Duration
	Window          int
	Retransmissions int
	ECN             bool
}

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
	}, nil
}

// Close ends the connection, and reports what went wrong with it before.
func (b *Bulk) Close() (err error) {
	for range len(b.failed) {
		err = errors.Join(err, <-b.failed)
	}
	return errors.Join(err, b.sender.Close(), b.receiver.Close())
}
