package transport

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// socketBuffer is asked for each way. Without privileges net.core.rmem_max and wmem_max may allow less.
const socketBuffer = 8 << 20

// takeSocket takes over the socket of conn, so that Go's poller is not woken for its packets as well.
func takeSocket(conn *net.UDPConn) (fd int, err error) {
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	controlErr := raw.Control(func(own uintptr) { fd, err = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	if err := errors.Join(controlErr, err); err != nil {
		return 0, err
	}
	for forced, plain := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, socketBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, socketBuffer) // the kernel takes what it allows
		}
	}
	return fd, nil
}

// family is what differs between IPv4 and IPv6.
type family struct {
	network                        string
	headers                        int // IP's and UDP's
	level, mtu, class, destination int // socket options
}

func familyOf(address netip.Addr) family {
	if address.Unmap().Is4() {
		return family{"udp4", 20 + 8, unix.IPPROTO_IP, unix.IP_MTU, unix.IP_TOS, unix.IP_PKTINFO}
	}
	// Plain "udp", so that the unspecified address takes IPv4 too.
	return family{"udp", 40 + 8, unix.IPPROTO_IPV6, unix.IPV6_MTU, unix.IPV6_TCLASS, unix.IPV6_RECVPKTINFO}
}

func addressOf(socket unix.Sockaddr) netip.AddrPort {
	switch a := socket.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr).Unmap(), uint16(a.Port))
	default:
		return netip.AddrPort{}
	}
}
