package traffic

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/netlab"
)

// Trip is the two ways of one probe. Hosts in namespaces share a clock, and the
// kernel stamps arrivals, so neither includes the time that a host took to wake.
type Trip struct{ Out, Back time.Duration }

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

// StartProbe probes an address of a host with size bytes of payload, at least 16.
func StartProbe(from, to *netlab.Host, address netip.Addr, size int, interval time.Duration) (*Probe, error) {
	far, err := listenStamped(to, address)
	if err != nil {
		return nil, err
	}
	source := from.IPv4
	if address.Is6() {
		source = from.IPv6
	}
	near, err := listenStamped(from, source)
	if err != nil {
		return nil, errors.Join(err, far.Close())
	}
	p := &Probe{near: near, far: far, stop: make(chan struct{})}
	p.running.Go(func() { p.send(size, interval) })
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
			p.trips = append(p.trips, Trip{time.Duration(binary.NativeEndian.Uint64(payload[8:])), back})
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

func listenStamped(host *netlab.Host, address netip.Addr) (conn *net.UDPConn, err error) {
	if err := host.Do(func() error {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
		return err
	}); err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	if err == nil {
		controlErr := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) })
		err = errors.Join(err, controlErr)
	}
	if err != nil {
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
	payload, control := make([]byte, 1<<16), make([]byte, 64)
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
