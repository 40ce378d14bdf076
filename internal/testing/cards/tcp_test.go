package cards

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// connect returns the two ends of a connection from the first host to the second.
func (b *bench) connect(t *testing.T) (sender, receiver *net.TCPConn) {
	b.addNeighbors(t)
	var listener *net.TCPListener
	livetest.Must(t, b.hosts[1].Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(b.hosts[1].IPv4, 0)))
		return err
	}))
	defer listener.Close()
	err := b.hosts[0].Do(func() (err error) {
		sender, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
		return err
	})
	livetest.Must(t, err)
	receiver, err = listener.AcceptTCP()
	livetest.Must(t, err)
	deadline := time.Now().Add(2 * livetest.Patience)
	livetest.Must(t, errors.Join(sender.SetDeadline(deadline), receiver.SetDeadline(deadline)))
	// A small buffer leaves little to drain once the sender stops.
	livetest.Must(t, sender.SetWriteBuffer(64<<10))
	return sender, receiver
}

// stream sends random bytes until finish is called, which fails the test unless they all arrived as sent.
func stream(t *testing.T, sender, receiver *net.TCPConn) (finish func()) {
	var sent, received bytes.Buffer
	var group errgroup.Group
	stop := make(chan struct{})
	group.Go(func() error {
		defer sender.Close()
		source := io.TeeReader(rand.NewChaCha8([32]byte{}), &sent)
		for {
			select {
			case <-stop:
				return nil
			case <-t.Context().Done():
				return t.Context().Err()
			default:
			}
			if _, err := io.CopyN(sender, source, 32<<10); err != nil {
				return err
			}
		}
	})
	group.Go(func() error {
		defer receiver.Close()
		_, err := received.ReadFrom(receiver)
		return err
	})
	return func() {
		close(stop)
		livetest.Must(t, group.Wait())
		if !bytes.Equal(sent.Bytes(), received.Bytes()) {
			t.Errorf("%d bytes were sent, and %d arrived or they differ", sent.Len(), received.Len())
		}
	}
}

// testTCP runs a real connection while the discipline is swapped, and compares the switch's counts with TCP's own.
// The hosts' stacks count a long segment as the packets that a wire would carry.
func (w *weir) testTCP(t *testing.T) {
	w.set(t, keys{"rate": "4mbit", "qdisc": "dctcp k 2"})
	before := w.ledger(t)
	fromBefore := netstat(t, w.hosts[0])
	toBefore := netstat(t, w.hosts[1])
	sender, receiver := w.connect(t)
	finish := stream(t, sender, receiver)
	w.await(t, "marks", func(p dataplane.PortStats) bool { return p.Marks >= before.marks+5 })
	// None of these drops a packet after marking it. The last has so short a queue that it drops unmarked ones.
	for _, qdisc := range []string{"fq_codel target 1ms", "sfq limit 1000", "codel ecn target 1ms", "fifo limit 5"} {
		w.set(t, keys{"qdisc": qdisc})
		sent := w.stats(t).Ports[1].TxPackets
		w.await(t, "traffic through "+qdisc, func(p dataplane.PortStats) bool { return p.TxPackets >= sent+100 })
	}
	w.await(t, "a drop", func(dataplane.PortStats) bool { return w.ledger(t).dropped > before.dropped })
	w.set(t, keys{"rate": "0", "qdisc": "fifo"})
	finish()

	livetest.Eventually(t, func() error {
		l := w.ledger(t).since(before)
		from := netstat(t, w.hosts[0])
		to := netstat(t, w.hosts[1])
		var segments, arrivals uint64
		for _, name := range []string{"Tcp:OutSegs", "Tcp:RetransSegs"} {
			segments += from[name] - fromBefore[name]
		}
		for _, name := range []string{"IpExt:InNoECTPkts", "IpExt:InECT0Pkts", "IpExt:InECT1Pkts", "IpExt:InCEPkts"} {
			arrivals += to[name] - toBefore[name]
		}
		marked := to["IpExt:InCEPkts"] - toBefore["IpExt:InCEPkts"]
		if !l.balances(segments, arrivals) || l.marks != marked {
			const format = "TCP sent %d packets, and %d arrived, %d of them marked: %+v"
			return fmt.Errorf(format, segments, arrivals, marked, l)
		}
		n := to["Tcp:InCsumErrors"] + to["IpExt:InCsumErrors"] + to["Ip:InHdrErrors"]
		if n != 0 {
			return fmt.Errorf("%d packets arrived with a wrong checksum", n)
		}
		return nil
	})
	enginetest.CheckAccounts(t, w.stats(t))
}
