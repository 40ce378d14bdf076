// Package afpacket is the kernel's AF_PACKET interface: a receive ring that
// tells what the host left to its device, and sending in batches.
package afpacket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/system"
)

const (
	// offloadHeader is the length of the struct virtio_net_hdr before each frame.
	offloadHeader = 10
	vlanTag       = 4
)

// Frame is an arrival. Its bytes may be changed, and are valid until [Receiver.Release].
type Frame struct {
	// Bytes is nil if the frame was lost, which the receiver has counted.
	Bytes []byte
	// ChecksumField, unless 0, is where an unfinished checksum lies, which covers all from ChecksumStart.
	ChecksumStart, ChecksumField int
	// SegmentSize, unless 0, is the payload of each packet that it stands for.
	SegmentSize int
}

// Receiver sees every frame that arrives on a device, through a ring or else with a system call for each.
type Receiver struct {
	FD   int
	ring ring
	// These are for a frame that is read from the socket.
	buffer  []byte
	control auxiliaryData

	missed, undescribed uint64
}

// auxiliaryData is the control message that PACKET_AUXDATA asks for.
type auxiliaryData struct {
	unix.Cmsghdr
	unix.TpacketAuxdata
}

// DescribesUDPSegments reports whether the kernel can tell a receiver of a long UDP segment. If not, it is lost.
func DescribesUDPSegments() bool { return system.KernelAtLeast(6, 2) }

// NewReceiver opens a receiver for frames of up to maxFrame bytes.
func NewReceiver(ifindex, maxFrame int) (*Receiver, error) {
	// Where a segment that cannot be described is as common as QUIC, a ring would soon jam.
	return newReceiver(ifindex, maxFrame, DescribesUDPSegments())
}

func newReceiver(ifindex, maxFrame int, withRing bool) (*Receiver, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	r := &Receiver{FD: fd, buffer: make([]byte, offloadHeader+maxFrame)}
	if err := r.setUp(ifindex, withRing); err != nil {
		return nil, errors.Join(fmt.Errorf("set up a packet socket: %w", err), r.Close())
	}
	return r, nil
}

func (r *Receiver) setUp(ifindex int, withRing bool) error {
	for _, option := range []int{unix.PACKET_VNET_HDR, unix.PACKET_AUXDATA, unix.PACKET_IGNORE_OUTGOING} {
		if err := unix.SetsockoptInt(r.FD, unix.SOL_PACKET, option, 1); err != nil {
			return err
		}
	}
	const queued = 8 << 20
	if unix.SetsockoptInt(r.FD, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, queued) != nil {
		_ = unix.SetsockoptInt(r.FD, unix.SOL_SOCKET, unix.SO_RCVBUF, queued) // as much as is allowed
	}
	if withRing {
		if err := r.ring.open(r.FD); err != nil {
			return err
		}
	}
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return unix.Bind(r.FD, &unix.SockaddrLinklayer{Protocol: all, Ifindex: ifindex})
}

// Next returns the next arrival, if there is one. Release must follow.
func (r *Receiver) Next() (f Frame, ok bool) {
	if r.ring.memory == nil {
		return r.nextFromSocket()
	}
	if !r.ring.ready() {
		return f, false
	}
	h, data := r.ring.slot()
	if h.Status&unix.TP_STATUS_COPY != 0 {
		data, _ = r.read() // it is empty after an error
	}
	if len(data) != offloadHeader+int(h.Len) {
		r.missed++
		return f, true
	}
	return decode(data, h.Status, h.Vlan_tpid, h.Vlan_tci), true
}

func (r *Receiver) nextFromSocket() (f Frame, ok bool) {
	data, errno := r.read()
	aux := &r.control.TpacketAuxdata
	switch {
	case errno == unix.EINVAL:
		r.undescribed++
		return f, true
	case errno != 0:
		return f, false
	case len(data) != offloadHeader+int(aux.Len):
		r.missed++
		return f, true
	}
	return decode(data, aux.Status, aux.Vlan_tpid, aux.Vlan_tci), true
}

// read takes a frame, with its offload header, from the socket's own queue.
func (r *Receiver) read() ([]byte, unix.Errno) {
	part := unix.Iovec{Base: &r.buffer[0]}
	part.SetLen(len(r.buffer))
	for {
		message := unix.Msghdr{Iov: &part, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&r.control))}
		message.SetControllen(int(unsafe.Sizeof(r.control)))
		n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(r.FD), uintptr(unsafe.Pointer(&message)), unix.MSG_DONTWAIT)
		switch errno {
		case 0:
			return r.buffer[:n], 0
		case unix.ENETDOWN: // told once, ahead of the data
		default:
			return nil, errno
		}
	}
}

// decode reads the offload header at the start of data.
func decode(data []byte, status uint32, vlanType, vlanID uint16) (f Frame) {
	ne := binary.NativeEndian
	if data[0]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0 {
		f.ChecksumStart = int(ne.Uint16(data[6:]))
		f.ChecksumField = f.ChecksumStart + int(ne.Uint16(data[8:]))
	}
	if data[1] != unix.VIRTIO_NET_HDR_GSO_NONE {
		f.SegmentSize = int(ne.Uint16(data[4:]))
	}
	f.Bytes = data[offloadHeader:]
	// The kernel always takes the outer VLAN tag off. It goes back in the header's place.
	if status&unix.TP_STATUS_VLAN_VALID != 0 && len(f.Bytes) >= 12 {
		f.Bytes = data[offloadHeader-vlanTag:]
		copy(f.Bytes, f.Bytes[vlanTag:][:12])
		binary.BigEndian.PutUint32(f.Bytes[12:], uint32(vlanType)<<16|uint32(vlanID))
		if f.ChecksumField != 0 {
			f.ChecksumStart += vlanTag
			f.ChecksumField += vlanTag
		}
	}
	return f
}

// Release is done with the last arrival.
func (r *Receiver) Release() {
	if r.ring.memory != nil {
		r.ring.advance()
	}
}

// Lost counts the frames that there was no room for, and the long segments that the kernel could not describe.
// It also gives up a ring that has jammed, which blocks once for some milliseconds.
func (r *Receiver) Lost() (missed, undescribed uint64) {
	var stats unix.TpacketStats
	size := uint32(unsafe.Sizeof(stats))
	// Reading resets them, and cannot fail while the socket is open.
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(r.FD), unix.SOL_PACKET, unix.PACKET_STATISTICS,
		uintptr(unsafe.Pointer(&stats)), uintptr(unsafe.Pointer(&size)), 0)
	r.missed += uint64(stats.Drops)
	if r.ring.memory != nil && r.ring.jammed(stats) {
		r.ring.abandon(r.FD)
	}
	return r.missed, r.undescribed
}

// Close closes the socket.
func (r *Receiver) Close() error { return errors.Join(r.ring.unmap(), unix.Close(r.FD)) }
