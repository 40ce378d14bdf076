package transport_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/transport"
)

// network is a namespace whose loopback has Ethernet's MTU. With its usual MTU, datagrams are too long to join.
type network struct {
	testing.TB
	*namespace.Namespace
}

func newNetwork(t testing.TB) network {
	livetest.Begin(t)
	space, err := namespace.New()
	n := network{t, livetest.Closing(t, space, err)}
	livetest.Link(t, space, "lo", netlink.LinkSetUp)
	livetest.Must(t, n.setMTU(1500))
	return n
}

func (n network) setMTU(mtu int) error {
	const loopback = 1 // its index in every namespace
	return n.Do(func() error {
		return netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: loopback}}, mtu)
	})
}

func (n network) newHost() *transport.Host {
	host, err := transport.NewHost()
	return livetest.Closing(n, host, err)
}

// discard is a [transport.Sink] that keeps nothing. The receiver still verifies the flow's CRC.
type discard struct{ io.Writer }

func (discard) End(error) error { return nil }

func (n network) listen(host *transport.Host, address string) netip.AddrPort {
	receiver := transport.Receiver{Accept: func(netip.AddrPort, int64) transport.Sink { return discard{io.Discard} }}
	var listener *transport.Listener
	livetest.Must(n, n.Do(func() (err error) {
		listener, err = host.Listen(netip.MustParseAddrPort(address), receiver)
		return err
	}))
	return listener.Address()
}

func (n network) dial(host *transport.Host, to netip.AddrPort) (conn *transport.Conn) {
	livetest.Must(n, n.Do(func() (err error) {
		conn, err = host.Dial(to)
		return err
	}))
	return conn
}

func (n network) send(conn *transport.Conn, flow transport.Flow) {
	n.Helper()
	ctx, cancel := context.WithTimeout(n.Context(), livetest.Patience)
	defer cancel()
	if progress, err := conn.Send(ctx, flow); err != nil {
		n.Fatalf("%s: %v, %+v", flow.Protocol, err, progress)
	}
}

// fastFlow returns a flow that always has a batch of datagrams due, on any machine.
func fastFlow(protocol transport.Protocol, size int64) transport.Flow {
	flow := transport.Flow{Protocol: protocol, Data: traffic.Pattern{}, Size: size, Rate: 1e12, RTT: time.Millisecond}
	if protocol == transport.PFabric {
		flow.Window = 256
	}
	return flow
}

func (n network) messagesSent() (count uint64) {
	livetest.Link(n, n.Namespace, "lo", func(loopback netlink.Link) error {
		count = loopback.Attrs().Statistics.TxPackets // It counts joined datagrams as one.
		return nil
	})
	return count
}

func TestAFastFlowJoinsItsSegmentsAndItsAnswers(t *testing.T) {
	n := newNetwork(t)
	host := n.newHost()
	const segments = 2000
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, protocol := range protocols {
			flow := fastFlow(protocol, segments*1400)
			flow.RTT = livetest.Patience // No stall of the machine causes a timeout.
			before := n.messagesSent()
			n.send(n.dial(host, n.listen(host, address)), flow)
			messages := n.messagesSent() - before
			if messages > segments/2 {
				t.Errorf("%s at %s: %d messages for %d segments", protocol, address, messages, segments)
			}
		}
	}
}

// relay passes on the datagrams between one sender and a receiver, but drops those that are joined.
type relay struct {
	address    netip.AddrPort
	joinedData atomic.Int64 // how many of the sender's messages it has dropped
}

func (n network) relay(receiver netip.AddrPort) *relay {
	var conn *net.UDPConn
	livetest.Must(n, n.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: receiver.Addr().AsSlice()})
		return err
	}))
	r := &relay{address: conn.LocalAddr().(*net.UDPAddr).AddrPort()}
	raw, err := conn.SyscallConn()
	livetest.Must(n, err)
	controlErr := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_GRO, 1) })
	livetest.Must(n, errors.Join(controlErr, err, conn.SetReadBuffer(4<<20)))
	var running sync.WaitGroup
	running.Go(func() { r.run(conn, receiver) })
	n.Cleanup(func() {
		livetest.Must(n, conn.Close())
		running.Wait()
	})
	return r
}

func (r *relay) run(conn *net.UDPConn, receiver netip.AddrPort) {
	var sender netip.AddrPort
	message := make([]byte, 1<<16)
	control := make([]byte, 64)
	for {
		length, controlLen, _, from, err := conn.ReadMsgUDPAddrPort(message, control)
		if err != nil {
			return
		}
		to := sender
		if from != receiver {
			sender, to = from, receiver
		}
		if controlLen > 0 { // Only a joined message has a control message.
			if to == receiver {
				r.joinedData.Add(1)
			}
			continue
		}
		_, _ = conn.WriteToUDPAddrPort(message[:length], to) // The flow recovers from a loss.
	}
}

func TestAFlowCrossesAPathThatDropsJoinedDatagrams(t *testing.T) {
	n := newNetwork(t)
	host := n.newHost()
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, protocol := range protocols {
			path := n.relay(n.listen(host, address))
			flow := fastFlow(protocol, 1_000_000)
			flow.Timeout = 10 * time.Millisecond
			n.send(n.dial(host, path.address), flow)
			// A trial can lose the whole flow, which is about 25 messages. D3 would lose 600 if it went on joining.
			dropped := path.joinedData.Load()
			if dropped == 0 || dropped > 200 {
				t.Errorf("%s at %s: %d joined messages were dropped", protocol, address, dropped)
			}
		}
	}
}

// wantNeverJoined sends a flow of each protocol, after adjust has changed it, and checks that it arrives singly.
func wantNeverJoined(t *testing.T, size int64, adjust func(*transport.Flow)) {
	t.Helper()
	n := newNetwork(t)
	host := n.newHost()
	for _, protocol := range protocols {
		path := n.relay(n.listen(host, "127.0.0.1:0"))
		flow := fastFlow(protocol, size)
		adjust(&flow)
		n.send(n.dial(host, path.address), flow)
		if path.joinedData.Load() != 0 {
			t.Errorf("%s joined datagrams", protocol)
		}
	}
}

func TestASlowFlowIsNeverJoined(t *testing.T) {
	wantNeverJoined(t, 30_000, func(flow *transport.Flow) { flow.Rate = 5e6 })
}

// slowData takes longer for each read than a full packet takes at 100 Mbit/s.
type slowData struct{ io.ReaderAt }

func (s slowData) ReadAt(b []byte, offset int64) (int, error) {
	time.Sleep(200 * time.Microsecond)
	return s.ReaderAt.ReadAt(b, offset)
}

func TestADatagramDoesNotWaitWhileLaterOnesAreMadeSlowly(t *testing.T) {
	wantNeverJoined(t, 100_000, func(flow *transport.Flow) {
		flow.Rate = 100e6
		flow.Data = slowData{flow.Data}
	})
}

// halfway is a flow's data that calls reached before each read of its second half.
type halfway struct {
	*bytes.Reader
	reached func() error
}

func (h halfway) ReadAt(b []byte, offset int64) (int, error) {
	if offset >= h.Size()/2 {
		if err := h.reached(); err != nil {
			return 0, err
		}
	}
	return h.Reader.ReadAt(b, offset)
}

func TestAFlowLosesNothingWhenTheMTUShrinks(t *testing.T) {
	n := newNetwork(t)
	host := n.newHost()
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, protocol := range protocols {
			livetest.Must(t, n.setMTU(1500))
			flow := fastFlow(protocol, 500_000)
			shrink := sync.OnceValue(func() error { return n.setMTU(1300) })
			flow.Data = halfway{bytes.NewReader(make([]byte, flow.Size)), shrink}
			flow.Timeout = livetest.Patience // A flow that loses a segment does not finish in time.
			n.send(n.dial(host, n.listen(host, address)), flow)
		}
	}
}

func TestAHostAllocatesNothingForAPacket(t *testing.T) {
	n := newNetwork(t)
	host := n.newHost()
	conn := n.dial(host, n.listen(host, "127.0.0.1:0"))
	const packets = 2000
	for _, protocol := range protocols {
		// At the lower rate the thread sleeps between packets, and at the higher it joins them.
		for _, rate := range []int64{200e6, 1e12} {
			flow := fastFlow(protocol, packets*1400)
			flow.Rate = rate
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			n.send(conn, flow)
			runtime.ReadMemStats(&after)
			// Starting a flow allocates a little, and so does the runtime.
			allocations := after.Mallocs - before.Mallocs
			if allocations > packets/10 {
				t.Errorf("%s at %d bit/s: %d allocations for %d packets", protocol, rate, allocations, packets)
			}
		}
	}
}

// BenchmarkTransfer measures two hosts with no switch between them.
func BenchmarkTransfer(b *testing.B) {
	for _, protocol := range protocols {
		b.Run(string(protocol), func(b *testing.B) {
			n := newNetwork(b)
			conn := n.dial(n.newHost(), n.listen(n.newHost(), "127.0.0.1:0"))
			flow := fastFlow(protocol, 100e6)
			b.SetBytes(flow.Size)
			b.ReportAllocs()
			for b.Loop() {
				n.send(conn, flow)
			}
		})
	}
}
