package transport

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/udpbatch"
)

// socketBuffer is the size to request for a socket's send and receive buffers.
// Without privileges, net.core.rmem_max and wmem_max may allow less.
const socketBuffer = 8 << 20

// takeSocket closes conn and returns a duplicate of its descriptor,
// so that the socket's packets do not wake Go's poller as well as the host's thread.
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
	growBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF)
	growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)
	udpbatch.AcceptJoined(fd)
	return fd, nil
}

// growBuffer tries the privileged socket option first, and then the ordinary one, whose value the kernel caps.
func growBuffer(fd, privileged, ordinary int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, privileged, socketBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, ordinary, socketBuffer)
	}
}

// family is what differs between IPv4 and IPv6.
type family struct {
	network string
	headers int // the length of the IP and UDP headers together
	level   int // the level of the socket options below

	mtuOption, classOption, packetInfoOption int
}

func familyOf(address netip.Addr) family {
	if address.Unmap().Is4() {
		return family{"udp4", 20 + 8, unix.IPPROTO_IP, unix.IP_MTU, unix.IP_TOS, unix.IP_PKTINFO}
	}
	// The network is "udp" and not "udp6", so that the unspecified address receives IPv4 too.
	return family{"udp", 40 + 8, unix.IPPROTO_IPV6, unix.IPV6_MTU, unix.IPV6_TCLASS, unix.IPV6_RECVPKTINFO}
}
