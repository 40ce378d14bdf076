package traffic

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/job"
)

// Stream sends UDP at a constant rate, and does not react to loss.
type Stream struct {
	source, destination *net.UDPConn
	Sent, Received      atomic.Int64 // bytes of payload
}

// OpenStream opens a stream with the given traffic class, which does not yet send.
func OpenStream(from, to *netlab.Host, class int) (*Stream, error) {
	source, destination, err := openPair(from, to, to.IPv4, class)
	if err != nil {
		return nil, err
	}
	s := &Stream{source: source, destination: destination}
	go s.receive()
	return s, nil
}

// receive counts the bytes that arrive, until the stream is closed.
func (s *Stream) receive() {
	buffer := make([]byte, 1<<16)
	for {
		n, err := s.destination.Read(buffer)
		if err != nil {
			return
		}
		s.Received.Add(int64(n))
	}
}

// Send sends datagrams of the given payload size for a length of time. The rate is in bit/s of payload.
// Go's timers fire about once a millisecond at best, so above 1,000 datagrams a second they leave in small bursts.
func (s *Stream) Send(ctx context.Context, rate int64, payload int, length time.Duration) error {
	gap := float64(payload) * 8 / float64(rate) * float64(time.Second)
	datagram := make([]byte, payload)
	to := localAddress(s.destination)
	began := time.Now()
	for n := 0.0; n*gap < float64(length) && ctx.Err() == nil; n++ {
		early := time.Duration(n*gap) - time.Since(began)
		if early > 0 {
			_ = job.Wait(ctx, early) // If ctx has ended, the loop's condition stops the stream.
		}
		if _, err := s.source.WriteToUDPAddrPort(datagram, to); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return err
		}
		s.Sent.Add(int64(payload))
	}
	return nil
}

// Close ends the stream.
func (s *Stream) Close() error { return errors.Join(s.source.Close(), s.destination.Close()) }
