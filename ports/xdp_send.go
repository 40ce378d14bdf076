package ports

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// txQueue is the socket that a port sends through. The indexes of its transmit ring keep this order, but for
// wrapping:
//
//	counted <= Tx.Taken() <= published <= Tx.Head
type txQueue struct {
	*xsk.Socket
	frames    int    // pushed and not yet completed
	counted   uint32 // the packets before this index have been counted as sent or refused
	published uint32 // the kernel may read the descriptors before this index
	// refusals is how many of the packets from counted onwards the device has dropped.
	refusals int
}

func (x *xdpPort) Room() int {
	x.transmit()
	if x.counters.TxPending > 0 && !x.tx.ZeroCopy {
		// In copy mode only another system call moves the pending packets, so more would queue in the ring.
		return 0
	}
	room := min(txWindow, (x.txFrames-x.tx.frames)/x.maxParts)
	if room == 0 && x.tx.ZeroCopy && x.tx.Tx.NeedsWakeup() {
		x.tx.Transmit() // a driver may collect its completions only when it is woken
	}
	return room
}

func (x *xdpPort) Send(batch []*packet.Packet) { x.send(batch, x) }

func (x *xdpPort) isIdle() bool { return x.counters.TxPending == 0 }

func (x *xdpPort) sendSingly(batch []*packet.Packet) {
	for _, p := range batch {
		// The kernel would skip a descriptor that the device cannot take, and might never return its frame.
		if p.Len() > x.info.MaxFrame || p.Len() == 0 {
			x.counters.TxRefused++
			x.pool.Put(p)
			continue
		}
		if p.More() != nil && p.Frames() > x.maxParts {
			p = x.repack(p)
		}
		x.push(p)
	}
	x.transmit()
}

// repack copies a packet into as few frames as will hold it. Another card may have received the packet in more parts
// than this port allows for.
func (x *xdpPort) repack(p *packet.Packet) *packet.Packet {
	frame := p.AppendTo(x.scratch[:0])
	x.pool.Put(p)
	return x.pool.Load(frame) // cannot fail, as it needs fewer frames than were just freed
}

// push writes a descriptor for each part of a packet to the transmit ring, without publishing them.
func (x *xdpPort) push(p *packet.Packet) {
	for p != nil {
		descriptor := unix.XDPDesc{Addr: x.lend(p), Len: uint32(len(p.Bytes()))}
		// The kernel completes the parts one by one, so each is detached in order to be freed alone.
		p = p.Detach()
		if p != nil {
			descriptor.Options = unix.XDP_PKT_CONTD
		}
		x.tx.Tx.Push(descriptor)
		x.tx.frames++
	}
	x.counters.TxPending++
}

// transmit offers the pending packets to the kernel until it takes no more, and then frees the completed frames.
func (x *xdpPort) transmit() {
	for x.counters.TxPending > 0 {
		x.tx.publish()
		var errno unix.Errno
		if x.tx.Tx.NeedsWakeup() {
			errno = x.tx.Transmit()
		}
		// Only in copy mode does EBUSY mean that the device has dropped a packet.
		refused := errno == unix.EBUSY && !x.tx.ZeroCopy
		if refused {
			x.tx.refusals++
		}
		progress := x.countTaken()
		if !progress && !refused {
			break
		}
	}
	completion := &x.tx.Completion
	completed := completion.Ready()
	if completed == 0 {
		return
	}
	for range completed {
		x.pool.Put(x.reclaim(completion.Pop()))
	}
	completion.Release()
	x.tx.frames -= completed
}

// publish lets the kernel read more of the descriptors that were pushed.
//
// In copy mode, a kernel without [xsk.Socket.PromptIndex] reveals how many packets the device refused, but not which.
// Such a kernel is given one run of packets of equal length at a time, so that the count of bytes is still exact.
func (q *txQueue) publish() {
	switch {
	case q.published == q.Tx.Head:
		return
	case q.PromptIndex || q.ZeroCopy:
		q.published = q.Tx.Head
	case q.counted == q.published:
		q.published = q.endOfRun(q.published)
	}
	q.Tx.PublishTo(q.published)
}

// endOfRun returns the index after the run of packets of equal length that begins at start.
// The run is no longer than one system call can send.
func (q *txQueue) endOfRun(start uint32) uint32 {
	firstLength, end := q.packetAt(start)
	for end != q.Tx.Head {
		length, next := q.packetAt(end)
		if length != firstLength || next-start > xsk.OldBudget {
			break
		}
		end = next
	}
	return end
}

// packetAt returns the length of the packet that starts at an index, and the index after it.
func (q *txQueue) packetAt(index uint32) (length uint64, next uint32) {
	for {
		descriptor := q.Tx.At(index)
		length += uint64(descriptor.Len)
		index++
		if descriptor.Options&unix.XDP_PKT_CONTD == 0 {
			return length, index
		}
	}
}

// countTaken counts the packets that the kernel has newly taken, and reports whether there were any.
// A refused packet is either the last of them or has the same length as the last: see publish.
func (x *xdpPort) countTaken() bool {
	q := &x.tx
	taken := q.Tx.Taken()
	var packets int
	var bytes, lastLength uint64
	for q.counted != taken {
		length, next := q.packetAt(q.counted)
		if int32(taken-next) < 0 {
			break // the kernel has read only the first parts of this packet
		}
		q.counted = next
		packets++
		bytes += length
		lastLength = length
	}
	if packets == 0 {
		return false
	}
	refused := min(q.refusals, packets)
	q.refusals -= refused
	x.counters.TxPending -= packets
	x.counters.TxRefused += uint64(refused)
	x.counters.TxPackets += uint64(packets - refused)
	x.counters.TxBytes += bytes - uint64(refused)*lastLength
	return true
}
