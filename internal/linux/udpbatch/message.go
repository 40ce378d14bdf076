// Package udpbatch reads and writes many UDP datagrams with one system call, and without allocating.
//
// The kernel takes and gives messages. A message is one datagram, or several of one length that are joined end to end
// and cross the network stack as one. The kernel or a device cuts them apart, so a wire carries ordinary datagrams.
// Linux calls this UDP_SEGMENT when sending, and UDP_GRO when receiving.
package udpbatch

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxMessage is more than the length of any datagram, or of any that the kernel has joined.
	maxMessage = 1 << 16
	// maxControl has room for a message's IPV6_PKTINFO, and for the length of its datagrams.
	maxControl = 64
)

// header is struct mmsghdr.
type header struct {
	unix.Msghdr
	length uint32 // the kernel writes how many bytes it sent or received
}

// transfer calls sendmmsg or recvmmsg, and returns the number of messages that it moved. If there were none, errno says
// why. The call does not block, so Go's scheduler need not know of it.
func transfer(call uintptr, fd int, headers []header) (messages int, errno unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd),
		uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// appendControl appends a control message to b, which must be aligned for one and have room for it.
func appendControl(b []byte, level, kind int32, data []byte) []byte {
	start := len(b)
	b = b[:start+unix.CmsgSpace(len(data))]
	h := (*unix.Cmsghdr)(unsafe.Pointer(&b[start]))
	h.Level, h.Type = level, kind
	h.SetLen(unix.CmsgLen(len(data)))
	copy(b[start+unix.CmsgLen(0):], data)
	return b
}

// Peer is where a datagram came from. If the socket reports IP_PKTINFO or IPV6_PKTINFO, it also has the address that
// the datagram came to, so that an answer leaves from there even on a host with several.
type Peer struct {
	name    [unix.SizeofSockaddrInet6]byte // a struct sockaddr_in or sockaddr_in6
	nameLen uint32

	info                [unix.SizeofInet6Pktinfo]byte
	infoLen             int
	infoLevel, infoKind int32
}

// Address returns the peer's address and port. It unmaps an IPv4 address that reached an IPv6 socket.
func (p *Peer) Address() netip.AddrPort {
	const portAt, ipv4At, ipv6At = 2, 4, 8
	port := binary.BigEndian.Uint16(p.name[portAt:])
	if p.nameLen == unix.SizeofSockaddrInet4 {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(p.name[ipv4At:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(p.name[ipv6At:])).Unmap(), port)
}

func samePeer(a, b *Peer) bool { return a == b || a != nil && b != nil && *a == *b }
