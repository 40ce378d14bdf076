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

// Stream is UDP at a constant rate, whatever becomes of it.
type Stream struct {
	near, far      *net.UDPConn
	Sent, Received atomic.Int64 // bytes of payload
}

// OpenStream readies a stream with the given traffic class, which does not yet send.
func OpenStream(from, to *netlab.Host, class int) (*Stream, error) {
	near, far, err := openPair(from, to, to.IPv4, class)
	if err != nil {
		return nil, err
	}
	s := &Stream{near: near, far: far}
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, err := far.Read(buffer)
			if err != nil {
				return
			}
			s.Received.Add(int64(n))
		}
	}()
	return s, nil
}

// Send sends datagrams at a rate of payload for a time. A timer wakes it about
// each millisecond at best, so above 1,000 a second they go in small bursts.
func (s *Stream) Send(ctx context.Context, rate int64, payload int, length time.Duration) error {
	gap := float64(payload) * 8 / float64(rate) * float64(time.Second)
	datagram := make([]byte, payload)
	to := s.far.LocalAddr().(*net.UDPAddr).AddrPort()
	began := time.Now()
	for n := 0.0; n*gap < float64(length) && ctx.Err() == nil; n++ {
		early := time.Duration(n*gap) - time.Since(began)
		if early > 0 {
			_ = job.Wait(ctx, early) // the loop's condition sees it
		}
		if _, err := s.near.WriteToUDPAddrPort(datagram, to); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return err
		}
		s.Sent.Add(int64(payload))
	}
	return nil
}

// Close ends the stream.
func (s *Stream) Close() error { return errors.Join(s.near.Close(), s.far.Close()) }
