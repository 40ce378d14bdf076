// Package afpacket is the kernel's AF_PACKET interface. A [Receiver] reads a device's frames, each with the checksum
// and segmentation that its host left undone, and a [Sender] sends packets in batches.
package afpacket

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// newSocket opens a packet socket, which receives nothing until it is bound to a protocol.
func newSocket() (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fd, fmt.Errorf("open a packet socket: %w", err)
	}
	return fd, nil
}

// HoldPromiscuous makes a device accept frames for every address until the result is closed.
// The kernel undoes this even if the process is killed.
func HoldPromiscuous(ifindex int) (io.Closer, error) {
	fd, err := newSocket()
	if err != nil {
		return nil, err
	}
	holder := os.NewFile(uintptr(fd), "packet socket")
	membership := unix.PacketMreq{Ifindex: int32(ifindex), Type: unix.PACKET_MR_PROMISC}
	if err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &membership); err != nil {
		return nil, errors.Join(fmt.Errorf("enter promiscuous mode: %w", err), holder.Close())
	}
	return holder, nil
}
