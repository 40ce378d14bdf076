package livetest

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/netlab"
)

// Tap sends raw frames from a host, and sees every frame that reaches it.
type Tap struct {
	t      testing.TB
	socket *os.File
}

// NewTap opens a packet socket on the host's interface.
func NewTap(t testing.TB, host *netlab.Host) *Tap {
	t.Helper()
	tap := &Tap{t: t}
	err := host.Do(func() error {
		iface, err := net.InterfaceByName(netlab.HostInterface)
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		tap.socket = os.NewFile(uintptr(fd), host.Port)
		all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: iface.Index}),
		)
	})
	Closing(t, tap.socket, err)
	return tap
}

// Send sends one frame.
func (tap *Tap) Send(frame []byte) {
	if _, err := tap.socket.Write(frame); err != nil {
		tap.t.Fatal(err)
	}
}

// Next waits for a frame, passing over the host stacks' own IPv6 multicast.
func (tap *Tap) Next() []byte {
	tap.t.Helper()
	Must(tap.t, tap.socket.SetReadDeadline(time.Now().Add(Patience)))
	for buffer := make([]byte, 1<<16); ; {
		n, err := tap.socket.Read(buffer)
		Must(tap.t, err)
		if buffer[0] != 0x33 {
			return slices.Clone(buffer[:n])
		}
	}
}
