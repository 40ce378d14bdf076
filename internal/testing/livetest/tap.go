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

	"github.com/weir-switch/weir/internal/hosts/netlab"
)

// Tap sends raw frames from a host, and sees every frame that reaches it.
type Tap struct {
	t      testing.TB
	socket *os.File
	buffer []byte
}

// NewTap opens a packet socket on the host's interface.
func NewTap(t testing.TB, host *netlab.Host) *Tap {
	t.Helper()
	return NewTapOn(t, host, netlab.HostInterface)
}

// NewTapOn opens one on another of its devices.
func NewTapOn(t testing.TB, host *netlab.Host, device string) *Tap {
	t.Helper()
	tap := &Tap{t: t, buffer: make([]byte, 1<<17)}
	err := host.Do(func() error {
		iface, err := net.InterfaceByName(device)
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
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: iface.Index}),
		)
	})
	Closing(t, tap.socket, err)
	return tap
}

// Send sends one frame.
func (tap *Tap) Send(frame []byte) { Must(tap.t, tap.SendWithin(frame, Patience)) }

// TrySend is Send for a device that may be down.
func (tap *Tap) TrySend(frame []byte) bool { return tap.SendWithin(frame, Patience) == nil }

// SendWithin is Send for a device that may have stopped taking frames.
func (tap *Tap) SendWithin(frame []byte, patience time.Duration) error {
	if err := tap.socket.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	_, err := tap.socket.Write(frame)
	return err
}

// Next waits for a frame, passing over the host stacks' own IPv6 multicast.
func (tap *Tap) Next() []byte {
	tap.t.Helper()
	Must(tap.t, tap.socket.SetReadDeadline(time.Now().Add(Patience)))
	raw, err := tap.socket.SyscallConn()
	Must(tap.t, err)
	for frame, control := tap.buffer, make([]byte, 64); ; {
		var n int
		Must(tap.t, raw.Read(func(fd uintptr) bool {
			n, _, _, _, err = unix.Recvmsg(int(fd), frame, control, 0)
			return !errors.Is(err, unix.EAGAIN)
		}))
		Must(tap.t, err)
		if frame[0] == 0x33 {
			continue
		}
		// The kernel tells of the outer VLAN tag apart from the frame.
		var aux unix.TpacketAuxdata
		_, err = binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &aux)
		Must(tap.t, err)
		if aux.Status&unix.TP_STATUS_VLAN_VALID != 0 {
			return slices.Concat(frame[:12], binary.BigEndian.AppendUint32(nil, uint32(aux.Vlan_tpid)<<16|uint32(aux.Vlan_tci)), frame[12:n])
		}
		return slices.Clone(frame[:n])
	}
}
