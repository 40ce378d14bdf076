package ports

import (
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/weir-switch/weir/internal/linux/xsk"
)

// kernelKind holds the ways in which kernels and drivers differ behind an AF_XDP socket.
type kernelKind struct {
	zeroCopy bool
	// promptIndex is unset for a kernel that publishes a consumer index only when it finds the ring empty.
	promptIndex bool
	buffer      int // the most that it receives into one frame
	headroom    int
	maxParts    int // that it sends as one packet
	cardRing    int
	// falseAlarms has the driver count an empty fill ring whenever it runs.
	falseAlarms bool
	// reapsWhenWoken has the driver report completions only when it is woken.
	reapsWhenWoken bool
}

// modelRing is the kernel's end of a ring, with its private copies of the indexes.
type modelRing[T any] struct {
	producer, consumer, flags atomic.Uint32
	slots                     []T
	seen, read                uint32
}

func (r *modelRing[T]) share(size int, use func(producer, consumer, flags *atomic.Uint32, slots []T)) {
	r.slots = make([]T, size)
	use(&r.producer, &r.consumer, &r.flags, r.slots)
}

func (r *modelRing[T]) at(index uint32) *T { return &r.slots[index%uint32(len(r.slots))] }

// available reports whether there is a slot to read. Like the kernel, it reloads the producer index, and publishes
// the consumer index, only when it has read all the slots that it knew of.
func (r *modelRing[T]) available(t *rapid.T) bool {
	if r.read == r.seen {
		r.consumer.Store(r.read)
		r.seen = r.producer.Load()
	}
	if r.producer.Load()-r.consumer.Load() > uint32(len(r.slots)) {
		t.Fatal("a ring was overfilled")
	}
	return r.read != r.seen
}

func (r *modelRing[T]) produce(t *rapid.T, value T) {
	if r.producer.Load()-r.consumer.Load() == uint32(len(r.slots)) {
		t.Fatal("the kernel found a ring full, which the port's sizes should rule out")
	}
	*r.at(r.producer.Load()) = value
	r.producer.Add(1)
}

// kernel models what is behind a port's sockets. It fails the test if the port breaks a rule of the interface.
type kernel struct {
	kernelKind
	t         *rapid.T
	memory    []byte
	frameSize uint64
	held      map[uint64]bool // the frames that it has read from a ring and not given back
	queues    []*modelQueue

	tx         modelRing[unix.XDPDesc]
	completion modelRing[uint64]
	// verdicts is what the device will do with the next packets. It sends any after those.
	verdicts []verdict
	inCard   []inCard
	finished []uint64 // frames that the card is done with
	wire     [][]byte
	// These count what the device has done.
	sent, sentBytes, refused uint64
}

type verdict int

const (
	accept verdict = iota
	refuse
	busy
)

type inCard struct {
	parts []unix.XDPDesc
	sent  bool
}

// modelQueue is one receive queue, and implements [xsk.Calls].
type modelQueue struct {
	*kernel
	fill    modelRing[uint64]
	rx      modelRing[unix.XDPDesc]
	buffers []uint64 // taken from the fill ring
	stats   unix.XDPStatistics
	// lostByCard counts the drops that the socket's statistics do not include.
	lostByCard uint64
	// ranLow is set once it has had no more free frames than fit the card's ring.
	ranLow bool
}

func (k *kernel) newSocket(rings xdpRings) *xsk.Socket {
	q := &modelQueue{kernel: k}
	s := &xsk.Socket{Calls: q, ZeroCopy: k.zeroCopy, PromptIndex: k.promptIndex}
	q.fill.share(rings.fillSize(), s.Fill.Use)
	q.rx.share(rings.rxSize(), s.Rx.Use)
	if len(k.queues) == 0 {
		k.tx.share(rings.txFrames, s.Tx.Use)
		k.completion.share(rings.txFrames, s.Completion.Use)
		k.tx.flags.Store(unix.XDP_RING_NEED_WAKEUP)
	}
	k.queues = append(k.queues, q)
	q.restock() // a card starts with nothing to receive into
	return s
}

func (k *kernel) hold(address uint64) {
	if k.held[address/k.frameSize] {
		k.t.Fatalf("frame %d was lent twice", address/k.frameSize)
	}
	k.held[address/k.frameSize] = true
}

func (k *kernel) giveBack(address uint64) { delete(k.held, address/k.frameSize) }

// stock takes frames from the fill ring until it has n, and reports whether it has.
func (q *modelQueue) stock(n int) bool {
	for len(q.buffers) < n {
		if !q.fill.available(q.t) {
			q.stats.Rx_fill_ring_empty_descs++
			return false
		}
		address := *q.fill.at(q.fill.read) / q.frameSize * q.frameSize
		q.fill.read++
		q.hold(address)
		clear(q.memory[address:][:q.frameSize]) // which spoils any packet that the port still has there
		q.buffers = append(q.buffers, address)
	}
	return true
}

// restock fills the card's ring. A driver that cannot do so sleeps until it is woken or a packet arrives.
func (q *modelQueue) restock() {
	if !q.zeroCopy {
		return
	}
	if q.falseAlarms {
		q.stats.Rx_fill_ring_empty_descs++
	}
	q.fill.flags.Store(0)
	if !q.stock(q.cardRing) {
		q.fill.flags.Store(unix.XDP_RING_NEED_WAKEUP)
	}
}

// arrive reports whether the frame reached the socket.
func (q *modelQueue) arrive(frame []byte) bool {
	pieces := slices.Collect(slices.Chunk(frame, q.buffer))
	switch {
	case q.zeroCopy && len(q.buffers) < len(pieces):
		q.lostByCard++
		return false
	case !q.zeroCopy && !q.stock(len(pieces)):
		q.stats.Rx_dropped++
		return false
	}
	for i, piece := range pieces {
		descriptor := unix.XDPDesc{Addr: q.buffers[0] + uint64(q.headroom), Len: uint32(len(piece))}
		if i < len(pieces)-1 {
			descriptor.Options = unix.XDP_PKT_CONTD
		}
		q.buffers = q.buffers[1:]
		copy(q.memory[descriptor.Addr:], piece)
		q.giveBack(descriptor.Addr)
		q.rx.produce(q.t, descriptor)
	}
	q.restock()
	if len(q.buffers)+int(q.fill.producer.Load()-q.fill.read) <= q.cardRing {
		q.ranLow = true
	}
	return true
}

func (q *modelQueue) WakeReceive() { q.restock() }

func (q *modelQueue) Statistics() unix.XDPStatistics { return q.stats }

// nextPacket reads the parts of a packet from the transmit ring, without taking them.
func (k *kernel) nextPacket() (parts []unix.XDPDesc) {
	for index := k.tx.read; index != k.tx.seen; index++ {
		d := *k.tx.at(index)
		parts = append(parts, d)
		if d.Len == 0 || d.Addr%k.frameSize+uint64(d.Len) > k.frameSize || len(parts) > k.maxParts {
			k.t.Fatalf("the kernel would skip part %d of a packet, %+v", len(parts), d)
		}
		if d.Options&unix.XDP_PKT_CONTD == 0 {
			return parts
		}
	}
	k.t.Fatal("half a packet was published")
	return nil
}

// takePacket gives the next packet to the device, and returns the device's verdict.
func (k *kernel) takePacket() (result verdict, descriptors int) {
	parts := k.nextPacket()
	if len(k.verdicts) > 0 {
		result, k.verdicts = k.verdicts[0], k.verdicts[1:]
	}
	if result == busy || result == refuse && k.zeroCopy { // a card refuses nothing from its own ring
		return busy, 0
	}
	k.tx.read += uint32(len(parts))
	for _, part := range parts {
		k.hold(part.Addr)
		if result == accept {
			k.sentBytes += uint64(part.Len)
		}
	}
	if result == accept {
		k.sent++
	} else {
		k.refused++
	}
	k.inCard = append(k.inCard, inCard{parts, result == accept})
	return result, len(parts)
}

func (k *kernel) Transmit() unix.Errno {
	if k.zeroCopy {
		k.tx.flags.Store(0) // the driver will run, and need not be told again
		return 0
	}
	var partsRead uint32 // of a packet that it has not finished
	if k.promptIndex {
		defer func() { k.tx.consumer.Store(k.tx.read + partsRead) }()
	}
	for budget := xsk.OldBudget; k.tx.available(k.t); {
		if budget <= 0 && !k.promptIndex {
			return unix.EAGAIN
		}
		result, descriptors := k.takePacket()
		switch result {
		case busy:
			partsRead = uint32(len(k.nextPacket()) - 1)
			return unix.EAGAIN
		case refuse:
			return unix.EBUSY
		}
		budget -= descriptors
	}
	return 0
}

// runDriver is the work of a zero-copy driver that was woken.
func (k *kernel) runDriver() {
	if !k.zeroCopy || k.tx.flags.Load() != 0 {
		return
	}
	k.reap()
	for k.tx.available(k.t) {
		result, _ := k.takePacket()
		if result == busy {
			break
		}
	}
	k.tx.consumer.Store(k.tx.read)
	k.tx.flags.Store(unix.XDP_RING_NEED_WAKEUP)
}

// finish has the card put its oldest packets on the wire. Only now does it read their frames.
func (k *kernel) finish(packets int) {
	packets = min(packets, len(k.inCard))
	for _, packet := range k.inCard[:packets] {
		var frame []byte
		for _, part := range packet.parts {
			frame = append(frame, k.memory[part.Addr:][:part.Len]...)
			k.finished = append(k.finished, part.Addr)
		}
		if packet.sent {
			k.wire = append(k.wire, frame)
		}
	}
	k.inCard = k.inCard[packets:]
	if !k.zeroCopy {
		slices.Reverse(k.finished) // copies are freed in any order
	}
	if !k.reapsWhenWoken {
		k.reap()
	}
}

func (k *kernel) reap() {
	for _, address := range k.finished {
		k.giveBack(address)
		k.completion.produce(k.t, address)
	}
	k.finished = nil
}

// modelProgram stands for an XDP program that has dropped some frames.
type modelProgram struct{ unserved, tooLong uint64 }

func (p *modelProgram) Dropped() (unserved, tooLong uint64) { return p.unserved, p.tooLong }
