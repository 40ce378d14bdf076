package transport_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/transport"
)

// inbox is a [transport.Sink] that hands over each flow when it ends.
type inbox struct {
	bytes.Buffer
	err   error
	ended chan<- *inbox
}

func (in *inbox) End(err error) error {
	in.err = err
	in.ended <- in
	return nil
}

func listen(t *testing.T, address string) (*transport.Host, *transport.Listener, <-chan *inbox) {
	host, err := transport.NewHost()
	livetest.Must(t, err)
	t.Cleanup(func() { _ = host.Close() }) // some tests have closed it
	ended := make(chan *inbox, 100)
	listener, err := host.Listen(netip.MustParseAddrPort(address), transport.Receiver{
		Accept: func(netip.AddrPort, int64) transport.Sink { return &inbox{ended: ended} },
	})
	livetest.Must(t, err)
	return host, listener, ended
}

func flowOf(protocol transport.Protocol, size int) (transport.Flow, []byte) {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	const rtt = 5 * time.Millisecond
	return transport.Flow{Protocol: protocol, Data: bytes.NewReader(data), Size: int64(size), Rate: 1e9, RTT: rtt}, data
}

var protocols = []transport.Protocol{transport.PFabric, transport.D3}

func TestFlowsArriveWholeOverBothFamilies(t *testing.T) {
	// The last two must be answered from the address that was dialled, and not from the kernel's choice of 127.0.0.1.
	destinations := map[string]string{
		"127.0.0.1:0": "127.0.0.1",
		"[::1]:0":     "::1",
		"0.0.0.0:0":   "127.0.0.2",
		"[::]:0":      "127.0.0.3",
	}
	for at, to := range destinations {
		host, listener, ended := listen(t, at)
		conn, err := host.Dial(netip.AddrPortFrom(netip.MustParseAddr(to), listener.Address().Port()))
		livetest.Closing(t, conn, err)
		for _, protocol := range protocols {
			for _, size := range []int{0, 1, 3_000_001} {
				flow, data := flowOf(protocol, size)
				p, err := conn.Send(t.Context(), flow)
				livetest.Must(t, err)
				got := <-ended
				whole := got.err == nil && bytes.Equal(got.Bytes(), data)
				if !whole || p.Acknowledged != int64(size) || conn.Progress() != p {
					t.Errorf("%s to %s: %v, %d of %d bytes, %+v", protocol, to, got.err, got.Len(), size, p)
				}
			}
		}
	}
}

func TestManyFlowsAtOnce(t *testing.T) {
	host, listener, ended := listen(t, "127.0.0.1:0")
	var senders sync.WaitGroup
	for i := range 50 {
		conn, err := host.Dial(listener.Address())
		livetest.Closing(t, conn, err)
		senders.Go(func() {
			flow, _ := flowOf(protocols[i%2], 100_000+i)
			if _, err := conn.Send(t.Context(), flow); err != nil {
				t.Error(err)
			}
		})
	}
	senders.Wait()
	for range 50 {
		got := <-ended
		_, data := flowOf("", got.Len())
		if got.err != nil || got.Len() < 100_000 || !bytes.Equal(got.Bytes(), data) {
			t.Errorf("%v after %d bytes", got.err, got.Len())
		}
	}
}

func TestAFlowNeverOutrunsItsRate(t *testing.T) {
	host, listener, _ := listen(t, "127.0.0.1:0")
	conn, err := host.Dial(listener.Address())
	livetest.Closing(t, conn, err)
	for _, protocol := range protocols {
		flow, _ := flowOf(protocol, 1_065_536) // loopback's first packet may go at once
		flow.Rate = 80e6
		if p, err := conn.Send(t.Context(), flow); err != nil || p.Elapsed < 100*time.Millisecond {
			t.Errorf("%s: %v, %+v", protocol, err, p)
		}
	}
}

func TestEveryWayOfStoppingEndsBothSides(t *testing.T) {
	for _, protocol := range protocols {
		for i, want := range []error{context.Canceled, net.ErrClosed, net.ErrClosed} {
			host, listener, ended := listen(t, "127.0.0.1:0")
			conn, err := host.Dial(listener.Address())
			livetest.Must(t, err)
			flow, _ := flowOf(protocol, 1e7)
			flow.Rate = 1e6
			ctx, cancel := context.WithCancel(t.Context())
			outcome := make(chan error)
			go func() { _, err := conn.Send(ctx, flow); outcome <- err }()
			livetest.Eventually(t, func() error {
				if conn.Progress().RTT == 0 {
					return errors.New("no answer yet")
				}
				return nil
			})
			if _, err := conn.Send(ctx, flow); err == nil || !strings.Contains(err.Error(), "another flow") {
				t.Errorf("a second flow: %v", err)
			}
			waysToStop := []func() error{func() error { cancel(); return nil }, conn.Close, host.Close}
			livetest.Must(t, waysToStop[i]())
			err = <-outcome
			got := <-ended
			if !errors.Is(err, want) || got.err == nil {
				t.Errorf("%s: %v and %v, want %v", protocol, err, got.err, want)
			}
			cancel()
			livetest.Must(t, errors.Join(conn.Close(), listener.Close()))
			if _, err := conn.Send(t.Context(), flow); !errors.Is(err, net.ErrClosed) {
				t.Errorf("after Close: %v", err)
			}
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	host, listener, _ := listen(t, "127.0.0.1:0")
	conn, err := host.Dial(listener.Address())
	livetest.Closing(t, conn, err)
	for want, spoil := range map[string]func(*transport.Flow){
		"unknown protocol": func(f *transport.Flow) { f.Protocol = "tcp" },
		"needs data":       func(f *transport.Flow) { f.Data = nil },
		"an RTT":           func(f *transport.Flow) { f.RTT = 0 },
		"only d3":          func(f *transport.Flow) { f.Deadline = time.Second },
		"needs a deadline": func(f *transport.Flow) { f.Quench = true },
		"EOF":              func(f *transport.Flow) { f.Size++ },
		"no longer be met": func(f *transport.Flow) {
			f.Protocol = transport.D3
			f.Deadline = time.Microsecond
			f.Quench = true
		},
	} {
		flow, _ := flowOf(transport.PFabric, 1000)
		spoil(&flow)
		if _, err := conn.Send(t.Context(), flow); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
	livetest.Must(t, listener.Close())
	flow, _ := flowOf(transport.D3, 1000)
	if _, err := conn.Send(t.Context(), flow); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("with no receiver: %v", err)
	}
}

// counter is a [transport.Sink] that only counts.
type counter int

func (c *counter) Write(b []byte) (int, error) { *c += counter(len(b)); return len(b), nil }

func (c *counter) End(err error) error { fmt.Println("received", *c, "bytes:", err); return nil }

func Example() {
	host, err := transport.NewHost()
	if err != nil {
		panic(err)
	}
	defer host.Close()
	listener, err := host.Listen(netip.MustParseAddrPort("127.0.0.1:0"), transport.Receiver{
		Accept: func(netip.AddrPort, int64) transport.Sink { return new(counter) },
	})
	if err != nil {
		panic(err)
	}
	conn, err := host.Dial(listener.Address())
	if err != nil {
		panic(err)
	}
	data := strings.NewReader("due in a second")
	_, err = conn.Send(context.Background(), transport.Flow{
		Protocol: transport.D3,
		Data:     data,
		Size:     data.Size(),
		Rate:     100e6,
		RTT:      2 * time.Millisecond,
		Deadline: time.Second,
	})
	fmt.Println("sent:", err)
	// Output:
	// received 15 bytes: <nil>
	// sent: <nil>
}
