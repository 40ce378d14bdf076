package traffic

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
)

// Trip is the two ways of one probe. Hosts in namespaces share a clock, and the
// kernel stamps arrivals, so neither includes the time that a host took to wake.
type Trip struct {
	Out, Back time.Duration
	Ended     time.Time
}

// RTT is the round-trip time.
func (t Trip) RTT() time.Duration { return t.Out + t.Back }

// Probe sends UDP datagrams at an interval to a host that echoes them.
type Probe struct {
	near, far *net.UDPConn
	stop      chan struct{}
	running   sync.WaitGroup

	mutex sync.Mutex
	trips []Trip
}

// A probe's payload starts with the time it was sent and, in the echo, the
// time that the way out took.
const probeHeader = 16

// ProbeSpec describes a probe.
type ProbeSpec struct {
	From, To *netlab.Host
	Address  netip.Addr // of To
	Class    int        // DSCP and ECN
	Size     int        // of the payload, which is 16 bytes at least
	Interval time.Duration
}

// StartProbe starts to probe.
func StartProbe(spec ProbeSpec) (*Probe, error) {
	near, far, err := openPair(spec.From, spec.To, spec.Address, spec.Class)
	if err != nil {
		return nil, err
	}
	p := &Probe{near: near, far: far, stop: make(chan struct{})}
	p.running.Go(func() { p.send(spec.Size, spec.Interval) })
	p.running.Go(func() {
		receiveStamped(far, func(payload []byte, peer netip.AddrPort, out time.Duration) {
			binary.NativeEndian.PutUint64(payload[8:], uint64(out))
			sendStamped(far, payload, peer)
		})
	})
	p.running.Go(func() {
		receiveStamped(near, func(payload []byte, _ netip.AddrPort, back time.Duration) {
			p.mutex.Lock()
			defer p.mutex.Unlock()
			p.trips = append(p.trips, Trip{time.Duration(binary.NativeEndian.Uint64(payload[8:])), back, time.Now()})
		})
	})
	return p, nil
}

func (p *Probe) send(size int, interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	payload := make([]byte, max(size, probeHeader))
	for {
		select {
		case <-p.stop:
			return
		case <-ticker.C:
			sendStamped(p.near, payload, p.far.LocalAddr().(*net.UDPAddr).AddrPort())
		}
	}
}

// Take returns the trips completed since it was last called.
func (p *Probe) Take() []Trip {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	trips := p.trips
	p.trips = nil
	return trips
}

// Close stops probing.
func (p *Probe) Close() error {
	close(p.stop)
	defer p.running.Wait()
	return errors.Join(p.near.Close(), p.far.Close())
}

// openPair opens a UDP socket on each host, of the family of the second's address.
func openPair(from, to *netlab.Host, address netip.Addr, class int) (near, far *net.UDPConn, err error) {
	source := from.IPv4
	if address.Is6() {
		source = from.IPv6
	}
	far, err = listenStamped(to, address, class)
	if err != nil {
		return nil, nil, err
	}
	near, err = listenStamped(from, source, class)
	if err != nil {
		return nil, nil, errors.Join(err, far.Close())
	}
	return near, far, nil
}

func listenStamped(host *netlab.Host, address netip.Addr, class int) (conn *net.UDPConn, err error) {
	if err := host.Do(func() error {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
		return err
	}); err != nil {
		return nil, err
	}
	if err := onConn(conn, func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 4<<20) // not in a user namespace
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1), unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, class))
	}); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func sendStamped(conn *net.UDPConn, payload []byte, to netip.AddrPort) {
	binary.NativeEndian.PutUint64(payload, uint64(time.Now().UnixNano()))
	_, _ = conn.WriteToUDPAddrPort(payload, to) // a probe that is not sent is one more that is lost
}

// receiveStamped gives handle each datagram and the time it took, until conn is closed.
func receiveStamped(conn *net.UDPConn, handle func(payload []byte, peer netip.AddrPort, took time.Duration)) {
	payload := make([]byte, 1<<16)
	control := make([]byte, 64)
	for {
		n, controlLen, _, peer, err := conn.ReadMsgUDPAddrPort(payload, control)
		if err != nil {
			return
		}
		var arrival unix.Timespec
		_, stamp, _, err := unix.ParseOneSocketControlMessage(control[:max(controlLen, unix.SizeofCmsghdr)])
		if err == nil {
			_, err = binary.Decode(stamp, binary.NativeEndian, &arrival)
		}
		if err == nil && n >= probeHeader {
			handle(payload[:n], peer, time.Duration(arrival.Nano()-int64(binary.NativeEndian.Uint64(payload))))
		}
	}
}
