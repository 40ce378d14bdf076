package traffic

import (
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
)

// onSocket calls work with the descriptor of a raw connection.
func onSocket(raw syscall.RawConn, work func(fd int) error) (err error) {
	controlErr := raw.Control(func(fd uintptr) { err = work(int(fd)) })
	return errors.Join(controlErr, err)
}

// onConn calls work with a connection's descriptor.
func onConn(conn syscall.Conn, work func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return onSocket(raw, work)
}

// openPair opens a UDP socket on each host. It returns the source's and then the destination's.
// The address is the destination's, and decides the IP version.
func openPair(from, to *netlab.Host, address netip.Addr, class int) (*net.UDPConn, *net.UDPConn, error) {
	sourceAddress := from.IPv4
	if address.Is6() {
		sourceAddress = from.IPv6
	}
	destination, err := listenStamped(to, address, class)
	if err != nil {
		return nil, nil, err
	}
	source, err := listenStamped(from, sourceAddress, class)
	if err != nil {
		return nil, nil, errors.Join(err, destination.Close())
	}
	return source, destination, nil
}

// listenStamped opens a UDP socket on which the kernel timestamps each arrival.
func listenStamped(host *netlab.Host, address netip.Addr, class int) (*net.UDPConn, error) {
	var conn *net.UDPConn
	err := host.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
		return err
	})
	if err != nil {
		return nil, err
	}
	err = onConn(conn, func(fd int) error {
		// A user namespace forbids the larger buffer, and the socket then keeps the default.
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 4<<20)
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, class),
		)
	})
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func localAddress(conn *net.UDPConn) netip.AddrPort {
	return conn.LocalAddr().(*net.UDPAddr).AddrPort()
}
