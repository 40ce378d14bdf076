// Package afpacket is the kernel's AF_PACKET interface: a receive ring that
// tells what the host left to its device, and sending in batches.
package afpacket

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	slotSize  = 2048
	slots     = 2048
	blockSize = 64 << 10
	// offloadHeader is the length of the struct virtio_net_hdr before each frame.
	offloadHeader = 10
	vlanTag       = 4
)

// Frame is an arrival. Its bytes may be changed, and are valid until [Receiver.Release].
type Frame struct {
	// Bytes is nil if the frame was too long to keep.
	Bytes []byte
	// ChecksumField, unless 0, is where an unfinished checksum lies, which covers all from ChecksumStart.
	ChecksumStart, ChecksumField int
	// SegmentSize, unless 0, is the payload of each packet that it stands for.
	SegmentSize int
}

// Receiver sees every frame that arrives on a device. The kernel fills a slot
// of its ring and sets TP_STATUS_USER, and we clear that when done with it.
type Receiver struct {
	FD     int
	ring   []byte
	next   int
	long   []byte // for a frame that does not fit a slot
	missed uint64
}

// NewReceiver opens a receiver for frames of up to maxFrame bytes.
func NewReceiver(ifindex, maxFrame int) (*Receiver, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	r := &Receiver{FD: fd, long: make([]byte, offloadHeader+maxFrame)}
	if err := r.setUp(ifindex); err != nil {
		return nil, errors.Join(fmt.Errorf("set up a packet ring: %w", err), r.Close())
	}
	return r, nil
}

func (r *Receiver) setUp(ifindex int) (err error) {
	// Version 3 would hold frames back to fill a block.
	for _, option := range [][2]int{
		{unix.PACKET_VERSION, unix.TPACKET_V2},
		{unix.PACKET_VNET_HDR, 1},
		{unix.PACKET_IGNORE_OUTGOING, 1},
		{unix.PACKET_COPY_THRESH, 1}, // queue the whole of a long frame on the socket too
	} {
		if err := unix.SetsockoptInt(r.FD, unix.SOL_PACKET, option[0], option[1]); err != nil {
			return err
		}
	}
	const longFrames = 8 << 20
	if unix.SetsockoptInt(r.FD, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, longFrames) != nil {
		_ = unix.SetsockoptInt(r.FD, unix.SOL_SOCKET, unix.SO_RCVBUF, longFrames) // as much as is allowed
	}
	request := unix.TpacketReq{Block_size: blockSize, Block_nr: slots * slotSize / blockSize, Frame_size: slotSize, Frame_nr: slots}
	if err := unix.SetsockoptTpacketReq(r.FD, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return err
	}
	if r.ring, err = unix.Mmap(r.FD, 0, slots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE); err != nil {
		return err
	}
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return unix.Bind(r.FD, &unix.SockaddrLinklayer{Protocol: all, Ifindex: ifindex})
}

func (r *Receiver) header() *unix.Tpacket2Hdr {
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&r.ring[r.next*slotSize]))
}

// Next returns the next arrival, if there is one. Release must follow.
func (r *Receiver) Next() (f Frame, ok bool) {
	h := r.header()
	status := atomic.LoadUint32(&h.Status)
	if status&unix.TP_STATUS_USER == 0 {
		return f, false
	}
	data := r.ring[r.next*slotSize:][int(h.Mac)-offloadHeader : int(h.Mac)+int(h.Snaplen)]
	if status&unix.TP_STATUS_COPY != 0 {
		data = r.readLong()
	}
	if len(data) != offloadHeader+int(h.Len) {
		r.missed++
		return f, true
	}
	ne := binary.NativeEndian
	if data[0]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0 {
		f.ChecksumStart = int(ne.Uint16(data[6:]))
		f.ChecksumField = f.ChecksumStart + int(ne.Uint16(data[8:]))
	}
	if f.Bytes = data[offloadHeader:]; data[1] != unix.VIRTIO_NET_HDR_GSO_NONE {
		f.SegmentSize = int(ne.Uint16(data[4:]))
	}
	// The kernel always takes the outer VLAN tag off. It goes back in the header's place.
	if status&unix.TP_STATUS_VLAN_VALID != 0 && len(f.Bytes) >= 12 {
		f.Bytes = data[offloadHeader-vlanTag:]
		copy(f.Bytes, f.Bytes[vlanTag:][:12])
		binary.BigEndian.PutUint32(f.Bytes[12:], uint32(h.Vlan_tpid)<<16|uint32(h.Vlan_tci))
		if f.ChecksumField != 0 {
			f.ChecksumStart, f.ChecksumField = f.ChecksumStart+vlanTag, f.ChecksumField+vlanTag
		}
	}
	return f, true
}

func (r *Receiver) readLong() []byte {
	for {
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(r.FD), uintptr(unsafe.Pointer(&r.long[0])), uintptr(len(r.long)), unix.MSG_DONTWAIT, 0, 0)
		switch errno {
		case 0:
			return r.long[:n]
		case unix.ENETDOWN: // told once, ahead of the data
		default:
			return nil
		}
	}
}

// Release gives the last arrival's slot back.
func (r *Receiver) Release() {
	atomic.StoreUint32(&r.header().Status, unix.TP_STATUS_KERNEL)
	r.next = (r.next + 1) % slots
}

// Missed counts the frames that there was no room for.
func (r *Receiver) Missed() uint64 {
	if stats, err := unix.GetsockoptTpacketStats(r.FD, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		r.missed += uint64(stats.Drops) // reading resets it
	}
	return r.missed
}

// Close closes the socket.
func (r *Receiver) Close() (err error) {
	if r.ring != nil {
		err = unix.Munmap(r.ring)
	}
	return errors.Join(err, unix.Close(r.FD))
}
