package ports

import (
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// txQueue is the socket that a port sends through. Its ring's indexes lie in this order:
// counted, as far as the kernel says that it has read, published, and the head.
type txQueue struct {
	*xsk.Socket
	frames             int // pushed and not yet completed
	counted, published uint32
	// refusals is how many of the uncounted packets the device has dropped.
	refusals int
}

func (x *xdpPort) Room() int {
	x.transmit()
	if x.counters.TxPending > 0 && !x.tx.ZeroCopy {
		return 0 // in copy mode nothing but another call moves them
	}
	room := min(txWindow, (x.txFrames-x.tx.frames)/x.maxParts)
	if room == 0 && x.tx.ZeroCopy && x.tx.Tx.NeedsWakeup() {
		x.tx.Transmit() // a driver may collect its completions only when it is woken
	}
	return room
}

func (x *xdpPort) Send(batch []*packet.Packet) {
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

// repack fills each frame of a packet that another card received in smaller pieces.
func (x *xdpPort) repack(p *packet.Packet) *packet.Packet {
	frame := p.AppendTo(x.whole[:0])
	x.pool.Put(p)
	return x.pool.Load(frame) // it needs fewer frames than it has just freed
}

func (x *xdpPort) push(p *packet.Packet) {
	for p != nil {
		descriptor := unix.XDPDesc{Addr: x.lend(p), Len: uint32(len(p.Bytes()))}
		// The parts complete one by one, so each must stand alone.
		p = p.Detach()
		if p != nil {
			descriptor.Options = unix.XDP_PKT_CONTD
		}
		x.tx.Tx.Push(descriptor)
		x.tx.frames++
	}
	x.counters.TxPending++
}

// transmit has the kernel take all that it will, and frees what it is done with.
func (x *xdpPort) transmit() {
	for x.counters.TxPending > 0 {
		x.tx.publish()
		refused := x.tx.Tx.NeedsWakeup() && x.tx.Transmit() == unix.EBUSY && !x.tx.ZeroCopy
		if refused {
			x.tx.refusals++
		}
		progress := x.countTaken()
		if !progress && !refused {
			break
		}
	}
	done := &x.tx.Completion
	n := done.Ready()
	if n > 0 {
		for range n {
			x.pool.Put(x.reclaim(done.Pop()))
		}
		done.Release()
		x.tx.frames -= n
	}
}

// publish shows the kernel more of what was pushed. A kernel without a prompt index says how many packets the
// device refused, but not which. It is shown a run of packets of one length at a time, so that this does not matter.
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

// endOfRun returns the index after the packets of equal length that one system call can send from start.
func (q *txQueue) endOfRun(start uint32) uint32 {
	first, end := q.packetAt(start)
	for end != q.Tx.Head {
		length, next := q.packetAt(end)
		if length != first || next-start > xsk.OldBudget {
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
// The refused ones are the last of them, or as long as the last.
func (x *xdpPort) countTaken() bool {
	q := &x.tx
	taken := q.Tx.Taken()
	var packets int
	var bytes, last uint64
	for q.counted != taken {
		length, next := q.packetAt(q.counted)
		if int32(taken-next) < 0 {
			break // it has read only the first parts
		}
		q.counted = next
		packets++
		bytes += length
		last = length
	}
	if packets == 0 {
		return false
	}
	refused := min(q.refusals, packets)
	q.refusals -= refused
	x.counters.TxPending -= packets
	x.counters.TxRefused += uint64(refused)
	x.counters.TxPackets += uint64(packets - refused)
	x.counters.TxBytes += bytes - uint64(refused)*last
	return true
}
