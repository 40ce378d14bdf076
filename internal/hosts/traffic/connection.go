// Package traffic runs kernel TCP, UDP, and pFabric's and D3's transports between a lab's hosts.
package traffic

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// Connection is a reliable transport between two hosts, whose receiver checks every byte.
type Connection interface {
	// Transfer sends so many bytes, and returns when the last reached the receiver, or the zero time.
	// The deadline counts from now, and is 0 for none. One transfer must end before the next, and none can follow an error.
	Transfer(ctx context.Context, size int64, deadline time.Duration) (done time.Time, err error)
	State() (State, error)
	// Algorithm is the congestion control in use, or the transport over UDP.
	Algorithm() (string, error)
	Close() error
}

// State is what a transport says of a connection.
type State struct {
	Delivered       int64 // bytes, in order at the receiver
	RTT             time.Duration
	Window          int
	Retransmissions int
	ECN             bool
	// Busy is how long TCP has had data to send. It includes the times for which the
	// receiver's window, and the sender's own buffer, held it back.
	Busy, WindowLimited, BufferLimited time.Duration
	// D3's latest request, and the least and greatest of its grants, in bit/s.
	Request, Grant, LargestGrant int64
}

// period is the length after which a stream's bytes repeat. It is prime, so
// that a misplaced segment does not match by chance.
const period = 131071

// pattern holds two periods, so that any stretch of one is contiguous.
var pattern = sync.OnceValue(func() []byte {
	one := make([]byte, period)
	_, _ = rand.NewChaCha8([32]byte{}).Read(one) // it never fails
	return bytes.Repeat(one, 2)
})

// Pattern is endless bytes that do not compress, read up to 128 KiB at a time.
type Pattern struct{}

// ReadAt implements [io.ReaderAt].
func (Pattern) ReadAt(b []byte, at int64) (int, error) { return copy(b, pattern()[at%period:]), nil }

func verify(received []byte, at int64) error {
	if !bytes.HasPrefix(pattern()[at%period:], received) {
		return fmt.Errorf("wrong bytes were delivered after the first %d", at)
	}
	return nil
}
