package afpacket

import (
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	slotSize      = 2048
	usualSlots    = 2048
	blockSize     = 64 << 10
	slotsPerBlock = blockSize / slotSize
)

// ring is a receive ring shared with the kernel. A slot's status says who owns it: the kernel fills the slot and sets
// TP_STATUS_USER, and this process sets TP_STATUS_KERNEL when it has read the slot.
type ring struct {
	memory []byte // nil if there is no ring
	slots  int
	next   int // the slot to read next
	// wasEmpty is set if the ring was empty when the statistics were last read.
	wasEmpty bool
}

func (r *ring) open(fd int) (err error) {
	// Version 3 would hold frames back to fill a block.
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2); err != nil {
		return err
	}
	// With this option, a frame that is too long for its slot is also queued whole on the socket.
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_COPY_THRESH, 1); err != nil {
		return err
	}
	request := unix.TpacketReq{
		Block_size: blockSize,
		Block_nr:   uint32(r.slots / slotsPerBlock),
		Frame_size: slotSize,
		Frame_nr:   uint32(r.slots),
	}
	if err := unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return err
	}
	r.wasEmpty = true
	size := r.slots * slotSize
	r.memory, err = unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_POPULATE)
	return err
}

func (r *ring) header() *unix.Tpacket2Hdr {
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&r.memory[r.next*slotSize]))
}

func (r *ring) ready() bool { return atomic.LoadUint32(&r.header().Status)&unix.TP_STATUS_USER != 0 }

// slot returns the next slot, which is ready. The data starts with the offload header.
func (r *ring) slot() (h *unix.Tpacket2Hdr, data []byte) {
	h = r.header()
	frameStart := r.next*slotSize + int(h.Mac)
	return h, r.memory[frameStart-offloadHeader : frameStart+int(h.Snaplen)]
}

// advance gives the slot that was read back to the kernel.
func (r *ring) advance() {
	atomic.StoreUint32(&r.header().Status, unix.TP_STATUS_KERNEL)
	r.next++
	if r.next == r.slots {
		r.next = 0
	}
}

// jammed reports whether the kernel has dropped every frame since its statistics were last read, though the ring
// was empty. Many kernels never free the slot that they took for a segment which the offload header cannot describe.
func (r *ring) jammed(since unix.TpacketStats) bool {
	wasEmpty := r.wasEmpty
	r.wasEmpty = !r.ready()
	droppedAll := since.Drops > 0 && since.Packets == since.Drops
	return wasEmpty && r.wasEmpty && droppedAll
}

// abandon removes the ring, so that the kernel queues all frames on the socket from now on.
// Neither step can fail for a mapped ring.
func (r *ring) abandon(fd int) {
	_ = r.unmap()
	_ = unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, new(unix.TpacketReq))
}

func (r *ring) unmap() error {
	memory := r.memory
	if memory == nil {
		return nil
	}
	r.memory = nil
	return unix.Munmap(memory)
}
