// Package traffic runs kernel TCP and UDP between a lab's hosts.
package traffic

import (
	"bytes"
	"context"
	"errors"
	"fmt"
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

// Bulk is a TCP connection that sends as fast as it can, and whose receiver
// checks every byte.
type Bulk struct {
	sender, receiver net.Conn
	received         atomic.Int64
	done             chan error // one result from each end
}

// StartBulk connects from one host to an address of another, with the named
// congestion control.
func StartBulk(ctx context.Context, from, to *netlab.Host, address netip.Addr, congestion string) (*Bulk, error) {
	var listener net.Listener
	if err := to.Do(func() (err error) {
		var config net.ListenConfig
		config.SetMultipathTCP(false)
		listener, err = config.Listen(ctx, "tcp", netip.AddrPortFrom(address, 0).String())
		return err
	}); err != nil {
		return nil, err
	}
	defer listener.Close()

	b := &Bulk{done: make(chan error, 2)}
	const patience = 10 * time.Second
	dialer := net.Dialer{Timeout: patience, Control: setCongestion(congestion)}
	err := from.Do(func() (err error) {
		b.sender, err = dialer.DialContext(ctx, "tcp", listener.Addr().String())
		return err
	})
	if err != nil {
		return nil, err
	}
	// A reset at the end leaves no socket behind to hold the namespace.
	err = errors.Join(b.sender.(*net.TCPConn).SetLinger(0), listener.(*net.TCPListener).SetDeadline(time.Now().Add(patience)))
	go func() { b.done <- b.send() }()
	if err == nil {
		b.receiver, err = listener.Accept()
	}
	if err == nil {
		err = b.receiver.(*net.TCPConn).SetLinger(0)
	}
	if err != nil {
		return nil, errors.Join(err, b.sender.Close())
	}
	go func() { b.done <- b.receive() }()
	return b, nil
}

func setCongestion(name string) func(_, _ string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) (err error) {
		controlErr := raw.Control(func(fd uintptr) {
			if err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, name); err != nil {
				err = fmt.Errorf("this kernel does not offer the congestion control %q: %w", name, err)
			}
		})
		return errors.Join(controlErr, err)
	}
}

func (b *Bulk) send() error {
	for {
		if _, err := b.sender.Write(pattern()[:period]); err != nil {
			return err
		}
	}
}

func (b *Bulk) receive() error {
	buffer := make([]byte, period)
	for {
		n, err := b.receiver.Read(buffer)
		at := b.received.Load()
		if !bytes.Equal(buffer[:n], pattern()[at%period:][:n]) {
			return fmt.Errorf("TCP delivered wrong bytes after the first %d", at)
		}
		b.received.Add(int64(n))
		if err != nil {
			return err
		}
	}
}

// Received is the number of bytes that have arrived whole.
func (b *Bulk) Received() int64 { return b.received.Load() }

// Close ends the connection, and reports what went wrong with it before.
func (b *Bulk) Close() (err error) {
	for range len(b.done) { // an end that has stopped by itself
		err = errors.Join(err, <-b.done)
	}
	return errors.Join(err, b.sender.Close(), b.receiver.Close())
}
