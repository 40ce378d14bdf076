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

// NewTapOn opens a packet socket on the named interface of the host.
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
		// The protocol number is in network byte order.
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

// TrySend is Send for an interface that may be down. It reports whether the frame was sent.
func (tap *Tap) TrySend(frame []byte) bool { return tap.SendWithin(frame, Patience) == nil }

// SendWithin is Send for an interface that may have stopped taking frames.
func (tap *Tap) SendWithin(frame []byte, patience time.Duration) error {
	if err := tap.socket.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	_, err := tap.socket.Write(frame)
	return err
}

// Next waits for a frame. It skips IPv6 multicast, which the hosts' stacks send by themselves.
func (tap *Tap) Next() []byte {
	tap.t.Helper()
	const ipv6Multicast = 0x33 // the first byte of the destination address
	Must(tap.t, tap.socket.SetReadDeadline(time.Now().Add(Patience)))
	for {
		frame, aux := tap.receive()
		if frame[0] == ipv6Multicast {
			continue
		}
		if aux.Status&unix.TP_STATUS_VLAN_VALID == 0 {
			return slices.Clone(frame)
		}
		// The kernel has taken the outer VLAN tag out of the frame. Put it back after the addresses.
		tag := binary.BigEndian.AppendUint16(nil, aux.Vlan_tpid)
		tag = binary.BigEndian.AppendUint16(tag, aux.Vlan_tci)
		return slices.Concat(frame[:12], tag, frame[12:])
	}
}

// receive waits for any frame. The frame is valid until the next call.
func (tap *Tap) receive() (frame []byte, aux unix.TpacketAuxdata) {
	tap.t.Helper()
	raw, err := tap.socket.SyscallConn()
	Must(tap.t, err)
	control := make([]byte, 64)
	var n int
	Must(tap.t, raw.Read(func(fd uintptr) bool {
		n, _, _, _, err = unix.Recvmsg(int(fd), tap.buffer, control, 0)
		return !errors.Is(err, unix.EAGAIN)
	}))
	Must(tap.t, err)
	_, err = binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &aux)
	Must(tap.t, err)
	return tap.buffer[:n], aux
}
