package afpacket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/internal/linux/system"
)

const (
	// offloadHeader is the length of the struct virtio_net_hdr before each frame.
	offloadHeader = 10
	vlanTag       = 4
	macAddresses  = 2 * 6
	// maxPieces is the most that one system call can read into, the kernel's UIO_MAXIOV.
	maxPieces = 1024
)

// These are the offsets of the fields of struct virtio_net_hdr.
const flagsAt, gsoTypeAt, headersLengthAt, gsoSizeAt, checksumStartAt, checksumOffsetAt = 0, 1, 2, 4, 6, 8

// Frame is a received frame. The caller may change its bytes, which are valid until [Receiver.Release].
type Frame struct {
	// Bytes is nil if the frame was lost, which the receiver has counted.
	Bytes []byte
	// Unread is the length of the end of a long segment that Bytes lacks. See [Receiver.ReadEnd].
	Unread int
	// ChecksumField, unless 0, is the offset of an unfinished checksum that covers the bytes from ChecksumStart on.
	ChecksumStart, ChecksumField int
	// SegmentSize, unless 0, marks a long segment, and is the payload size of the packets to cut it into.
	SegmentSize int
	// RepeatsCWR is set if TCP's CWR flag belongs on all of a segment's packets. With Accurate ECN it is one bit of a
	// counter. With classic ECN it belongs on the first packet only.
	RepeatsCWR bool
}

// Receiver reads every frame that arrives on a device. It uses a ring where it can, and otherwise makes a system call
// for each frame.
type Receiver struct {
	FD   int // readable while a frame waits
	ring ring
	// buffer and control receive a frame that is read with a system call.
	buffer  []byte
	control auxiliaryData
	// queued is the length, with its offload header, of the current frame if that is still in the socket, or 0.
	queued int
	pieces []unix.Iovec

	missed, undescribed uint64 // see Lost
}

// auxiliaryData is the control message that PACKET_AUXDATA asks for.
type auxiliaryData struct {
	unix.Cmsghdr
	unix.TpacketAuxdata
}

// DescribesUDPSegments reports whether the kernel can describe a long UDP segment in the offload header.
// If it cannot, such a segment is lost.
func DescribesUDPSegments() bool { return system.KernelAtLeast(6, 2) }

// NewReceiver opens a receiver for frames of up to maxFrame bytes. Its ring has slack slots more than usual.
func NewReceiver(ifindex, maxFrame, slack int) (*Receiver, error) {
	// A segment that the kernel cannot describe jams a ring. QUIC makes long UDP segments common, so a kernel that
	// cannot describe them gets no ring.
	return newReceiver(ifindex, maxFrame, slack, DescribesUDPSegments())
}

func newReceiver(ifindex, maxFrame, slack int, withRing bool) (*Receiver, error) {
	fd, err := newSocket()
	if err != nil {
		return nil, err
	}
	r := &Receiver{FD: fd, buffer: make([]byte, offloadHeader+maxFrame), pieces: make([]unix.Iovec, 0, maxPieces)}
	r.ring.slots = usualSlots + slack/slotsPerBlock*slotsPerBlock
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
	const receiveBuffer = 8 << 20
	if err := unix.SetsockoptInt(r.FD, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer); err != nil {
		// Without CAP_NET_ADMIN, take as much as net.core.rmem_max allows.
		_ = unix.SetsockoptInt(r.FD, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
	if withRing {
		if err := r.ring.open(r.FD); err != nil {
			return err
		}
	}
	// The kernel takes the protocol in network byte order.
	allProtocols := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return unix.Bind(r.FD, &unix.SockaddrLinklayer{Protocol: allProtocols, Ifindex: ifindex})
}

// Next returns the next frame, if one is waiting. The caller must then call Release before it calls Next again.
func (r *Receiver) Next() (f Frame, ok bool) {
	if r.ring.memory == nil {
		return r.nextFromSocket()
	}
	if !r.ring.ready() {
		return f, false
	}
	h, data := r.ring.slot()
	length := offloadHeader + int(h.Len)
	// If the frame was too long for its slot, the kernel has also queued it on the socket.
	isQueued := h.Status&unix.TP_STATUS_COPY != 0
	if data[gsoTypeAt] != unix.VIRTIO_NET_HDR_GSO_NONE {
		if isQueued {
			r.queued = length
		}
		f = decode(data, h.Status, h.Vlan_tpid, h.Vlan_tci)
		f.Unread = length - len(data)
		return f, true
	}
	if isQueued {
		data, _ = r.read() // after an error data is empty, and the frame is counted as missed
	}
	if len(data) != length {
		r.missed++
		return f, true
	}
	return decode(data, h.Status, h.Vlan_tpid, h.Vlan_tci), true
}

// ReadEnd copies the last n bytes of the current frame into pieces, as far as those go, and reports whether it could.
// What is still in the socket goes straight to the pieces. ReadEnd can be called once for each frame.
func (r *Receiver) ReadEnd(f Frame, n int, pieces [][]byte) bool {
	length := r.queued
	r.queued = 0
	switch {
	case f.Unread == 0:
		fast.Scatter(pieces, f.Bytes[len(f.Bytes)-n:])
		return true
	case length == 0: // the socket had no room for it
		return false
	case length > len(r.buffer):
		r.receive(nil)
		return false
	case len(pieces) >= maxPieces:
		data, _ := r.read()
		fast.Scatter(pieces, data[max(len(data)-n, 0):])
		return len(data) == length
	}
	r.pieces = append(r.pieces[:0], iovecOf(r.buffer[:length-n]))
	for _, piece := range pieces {
		r.pieces = append(r.pieces, iovecOf(piece))
	}
	got, _ := r.receive(r.pieces)
	return got == length
}

func (r *Receiver) nextFromSocket() (f Frame, ok bool) {
	data, errno := r.read()
	aux := &r.control.TpacketAuxdata
	switch {
	case errno == unix.EINVAL: // the kernel dropped a segment that it could not describe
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
	r.pieces = append(r.pieces[:0], iovecOf(r.buffer))
	length, errno := r.receive(r.pieces)
	return r.buffer[:min(length, len(r.buffer))], errno
}

// receive takes a frame from the socket's own queue, copies as much as fits into pieces, and returns its whole length.
func (r *Receiver) receive(pieces []unix.Iovec) (int, unix.Errno) {
	const flags = unix.MSG_DONTWAIT | unix.MSG_TRUNC
	for {
		message := unix.Msghdr{Iov: unsafe.SliceData(pieces), Control: (*byte)(unsafe.Pointer(&r.control))}
		message.SetIovlen(len(pieces))
		message.SetControllen(int(unsafe.Sizeof(r.control)))
		n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(r.FD), uintptr(unsafe.Pointer(&message)), flags)
		switch errno {
		case 0:
			return int(n), 0
		case unix.ENETDOWN:
			continue // the kernel reports this once, ahead of any frames that are queued
		default:
			return 0, errno
		}
	}
}

// decode reads the offload header at the start of data, and returns the frame that follows it.
func decode(data []byte, status uint32, vlanType, vlanID uint16) (f Frame) {
	native := binary.NativeEndian
	if data[flagsAt]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0 {
		f.ChecksumStart = int(native.Uint16(data[checksumStartAt:]))
		f.ChecksumField = f.ChecksumStart + int(native.Uint16(data[checksumOffsetAt:]))
	}
	if data[gsoTypeAt] != unix.VIRTIO_NET_HDR_GSO_NONE {
		f.SegmentSize = int(native.Uint16(data[gsoSizeAt:]))
		f.RepeatsCWR = data[gsoTypeAt]&unix.VIRTIO_NET_HDR_GSO_ECN == 0
	}
	f.Bytes = data[offloadHeader:]
	// The kernel always strips the outer VLAN tag. To put it back, move the MAC addresses into the end of the
	// offload header, which is no longer needed.
	if status&unix.TP_STATUS_VLAN_VALID != 0 && len(f.Bytes) >= macAddresses {
		f.Bytes = data[offloadHeader-vlanTag:]
		copy(f.Bytes, f.Bytes[vlanTag:][:macAddresses])
		binary.BigEndian.PutUint32(f.Bytes[macAddresses:], uint32(vlanType)<<16|uint32(vlanID))
		if f.ChecksumField != 0 {
			f.ChecksumStart += vlanTag
			f.ChecksumField += vlanTag
		}
	}
	return f
}

// Release gives the kernel back the memory of the frame that Next returned.
func (r *Receiver) Release() {
	if r.queued != 0 {
		r.queued = 0
		r.receive(nil)
	}
	if r.ring.memory != nil {
		r.ring.advance()
	}
}

// Lost returns the number of frames that there was no room for, and of long segments that the kernel could not
// describe. It also abandons the ring if that has jammed, which blocks once for some milliseconds.
func (r *Receiver) Lost() (missed, undescribed uint64) {
	var stats unix.TpacketStats
	size := uint32(unsafe.Sizeof(stats))
	// Reading the statistics resets them. It cannot fail while the socket is open.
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
