package ports

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// TestMain fixes rapid's seed, so that every run tries the same cases. Pass -rapid.seed=0 for others.
func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "500")); err != nil {
		panic(err)
	}
	m.Run()
}

// modelled is an XDP port on a model of the kernel, with what a switch would know of its traffic.
type modelled struct {
	port    *xdpPort
	pool    *packet.Pool
	kernel  *kernel
	program *modelProgram

	serial   uint32
	expected [][][]byte       // by queue: what reached the socket and was not yet received
	hoard    []*packet.Packet // the frames that the rest of the switch holds
	given    [][]byte         // to Send, and fit for the device
	unfit    uint64
	unserved uint64 // since the port first ran
}

func drawKernel(t *rapid.T, frameSize, maxFrame int) kernelKind {
	capacity := frameSize - unix.XDP_PACKET_HEADROOM
	kind := kernelKind{
		zeroCopy: rapid.Bool().Draw(t, "zero-copy"), promptIndex: rapid.Bool().Draw(t, "prompt index"),
		buffer: capacity, headroom: unix.XDP_PACKET_HEADROOM, maxParts: (maxFrame + capacity - 1) / capacity,
	}
	if kind.zeroCopy {
		kind.buffer -= rapid.SampledFrom([]int{0, 128, 384}).Draw(t, "tailroom")
		kind.headroom += rapid.SampledFrom([]int{0, capacity - kind.buffer}).Draw(t, "more headroom")
		kind.cardRing = rapid.SampledFrom([]int{8, 32}).Draw(t, "card's ring")
		kind.falseAlarms = rapid.Bool().Draw(t, "false alarms")
		kind.reapsWhenWoken = rapid.Bool().Draw(t, "reaps when woken")
	}
	return kind
}

func newModelled(t *rapid.T) *modelled {
	frameSize := rapid.SampledFrom([]int{packet.FrameSize, packet.LargeFrameSize}).Draw(t, "frame size")
	device := netDevice{Interface: netdev.Interface{
		MTU: rapid.SampledFrom([]int{1500, 3700, 9000}).Draw(t, "MTU"), Queues: rapid.IntRange(1, 3).Draw(t, "queues"),
	}, budget: 1} // the shortest rings, which soon wrap and run dry
	kind := drawKernel(t, frameSize, device.maxFrame())
	rings := device.ringsWith(kind.cardRing, frameSize-unix.XDP_PACKET_HEADROOM)
	pool, err := packet.NewPoolOf(device.Queues*rings.rxFrames+2*rings.txFrames, frameSize)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = pool.Close() })

	m := &modelled{pool: pool, program: &modelProgram{unserved: 9}, expected: make([][][]byte, device.Queues)}
	m.kernel = &kernel{
		kernelKind: kind,
		t:          t,
		memory:     pool.Memory(),
		frameSize:  uint64(frameSize),
		held:       map[uint64]bool{},
	}
	var sockets []*xsk.Socket
	for range device.Queues {
		sockets = append(sockets, m.kernel.newSocket(rings))
	}
	m.port = &xdpPort{devicePort: devicePort{
		pool: pool, splitter: newSplitter(), info: Info{MTU: device.MTU, MaxFrame: device.maxFrame()},
	}}
	m.port.use(sockets, m.program, rings)
	for _, q := range m.kernel.queues {
		q.arrive(make([]byte, 60)) // this is lost before the port has run, and is not to be counted
	}
	m.port.Receive(make([]*packet.Packet, 1))
	for _, q := range m.kernel.queues {
		q.lostByCard = 0
	}
	return m
}

// frame returns a frame with unique contents, whose first byte is the number of a queue.
func (m *modelled) frame(queue, length int) []byte {
	m.serial++
	unit := binary.BigEndian.AppendUint32([]byte{byte(queue)}, m.serial)
	return bytes.Repeat(unit, length/len(unit)+1)[:length]
}

// drawLengths draws n packet lengths. It favours runs of equal lengths, and lengths at the edge of a buffer.
func (m *modelled) drawLengths(t *rapid.T, n int) []int {
	longest := m.port.info.MaxFrame
	choices := []int{60, 61, min(m.kernel.buffer, longest), min(m.kernel.buffer+1, longest), longest}
	pattern := rapid.SliceOfN(rapid.SampledFrom(choices), 1, 4).Draw(t, "lengths")
	return slices.Repeat(pattern, n/len(pattern)+1)[:n]
}

func (m *modelled) arrive(t *rapid.T) {
	queue := rapid.IntRange(0, len(m.expected)-1).Draw(t, "queue")
	for _, length := range m.drawLengths(t, rapid.IntRange(1, 80).Draw(t, "arrivals")) {
		frame := m.frame(queue, length)
		if m.kernel.queues[queue].arrive(frame) {
			m.expected[queue] = append(m.expected[queue], frame)
		}
	}
}

func (m *modelled) receive(t *rapid.T, most int) {
	batch := make([]*packet.Packet, most)
	for _, p := range batch[:m.port.Receive(batch)] {
		frame := p.AppendTo(nil)
		expected := &m.expected[frame[0]]
		if len(*expected) == 0 || !bytes.Equal(frame, (*expected)[0]) || p.Len() != len(frame) {
			t.Fatalf("received %d bytes, %.10x, which are not the next of their queue", p.Len(), frame)
		}
		*expected = (*expected)[1:]
		m.pool.Put(p)
	}
}

// load makes a packet as another card may have received it, in pieces that do not fill their frames.
func (m *modelled) load(frame []byte, piece int) (p *packet.Packet) {
	for bytes := range slices.Chunk(frame, piece) {
		part := m.pool.Load(bytes)
		if p == nil {
			p = part
		} else {
			p.Extend(part)
		}
	}
	return p
}

func (m *modelled) send(t *rapid.T) {
	n := min(m.port.Room(), rapid.IntRange(1, txWindow).Draw(t, "departures"))
	piece := rapid.SampledFrom([]int{m.kernel.buffer, 1408}).Draw(t, "piece")
	lengths := m.drawLengths(t, n)
	if n > 0 && rapid.IntRange(0, 9).Draw(t, "one too long") == 9 {
		lengths[n/2] = m.port.info.MaxFrame + 1
	}
	var batch []*packet.Packet
	for _, length := range lengths {
		if m.pool.Free() <= length/piece {
			break
		}
		frame := m.frame(0, length)
		batch = append(batch, m.load(frame, piece))
		if length > m.port.info.MaxFrame {
			m.unfit++
		} else {
			m.given = append(m.given, frame)
		}
	}
	takesAll := !m.kernel.zeroCopy && !slices.Contains(m.kernel.verdicts, busy)
	m.port.Send(batch)
	pending := m.port.counters.TxPending
	if takesAll && pending > 0 {
		t.Fatalf("%d packets wait for a device that is not busy", pending)
	}
	room := m.port.Room()
	if !m.kernel.zeroCopy && m.port.counters.TxPending > 0 && room > 0 {
		t.Fatalf("there is room for %d behind a busy device, so a queue would hide in the ring", room)
	}
}

func (m *modelled) hoardAllBut(free int) {
	for m.pool.Free() > free {
		m.hoard = append(m.hoard, m.pool.Get())
	}
}

func (m *modelled) freeHoard() {
	for _, p := range m.hoard {
		m.pool.Put(p)
	}
	m.hoard = nil
}

// check compares the port's counters with what the kernel knows, and returns them.
func (m *modelled) check(t *rapid.T) Counters {
	c := m.port.Counters()
	k := m.kernel
	free := m.pool.Free()
	if free+len(m.hoard)+c.Frames != m.pool.Frames() {
		t.Fatalf("frames are lost: %d free and %d elsewhere of %d, and %+v", free, len(m.hoard), m.pool.Frames(), c)
	}
	if c.TxPackets+c.TxRefused+uint64(c.TxPending) != uint64(len(m.given))+m.unfit {
		t.Fatalf("%d packets were given, and %d unfit ones: %+v", len(m.given), m.unfit, c)
	}
	if c.TxPackets > k.sent || c.TxRefused > k.refused+m.unfit || c.TxBytes > k.sentBytes {
		t.Fatalf("the device sent %d packets of %d bytes and refused %d: %+v", k.sent, k.sentBytes, k.refused, c)
	}
	missed := m.unserved
	lostByCard := uint64(0)
	ranLow := false
	for _, q := range k.queues {
		missed += q.stats.Rx_dropped
		if !k.zeroCopy {
			missed-- // the one from before the port ran
		}
		lostByCard += q.lostByCard
		ranLow = ranLow || q.ranLow
	}
	if c.RxMissed != missed || c.RxTooLong != m.program.tooLong {
		t.Fatalf("the kernel dropped %d, and %d that were too long: %+v", missed, m.program.tooLong, c)
	}
	if lostByCard > 0 && c.RxStarved == 0 || c.RxStarved > 0 && (!k.zeroCopy || !ranLow) {
		t.Fatalf("the card lost %d packets, and that it ran low is %v: %+v", lostByCard, ranLow, c)
	}
	return c
}

// drain runs until all packets have been sent and received, and checks the result. Only the port wakes the driver.
func (m *modelled) drain(t *rapid.T) {
	k := m.kernel
	k.verdicts = nil
	m.freeHoard()
	for range 12 {
		m.receive(t, 64)
		m.port.Room()
		k.runDriver()
		k.finish(len(k.inCard))
	}
	c := m.check(t)
	if m.port.Room() == 0 || c.TxPending != 0 {
		t.Fatalf("the port has stopped sending: %+v", c)
	}
	if c.TxPackets != k.sent || c.TxBytes != k.sentBytes || c.TxRefused != k.refused+m.unfit {
		t.Fatalf("the device sent %d packets of %d bytes and refused %d: %+v", k.sent, k.sentBytes, k.refused, c)
	}
	given := m.given
	for _, frame := range k.wire {
		i := slices.IndexFunc(given, func(g []byte) bool { return bytes.Equal(g, frame) })
		if i < 0 {
			t.Fatalf("%d bytes, %.10x, left changed or out of order", len(frame), frame)
		}
		given = given[i+1:]
	}
	for queue, q := range k.queues {
		if len(m.expected[queue]) != 0 || !q.arrive(make([]byte, m.port.info.MaxFrame)) {
			t.Fatalf("queue %d has stopped receiving, with %d packets unread", queue, len(m.expected[queue]))
		}
	}
}

func TestTheRingsAgreeWithAModelOfTheKernel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := newModelled(t)
		k := m.kernel
		t.Repeat(map[string]func(*rapid.T){
			"arrive":  m.arrive,
			"receive": func(t *rapid.T) { m.receive(t, rapid.IntRange(1, 64).Draw(t, "batch")) },
			"send":    m.send,
			"misbehave": func(t *rapid.T) {
				verdicts := rapid.SampledFrom([]verdict{accept, refuse, busy})
				k.verdicts = rapid.SliceOfN(verdicts, 0, 40).Draw(t, "verdicts")
			},
			"run the driver": func(*rapid.T) { k.runDriver() },
			"finish":         func(t *rapid.T) { k.finish(rapid.IntRange(1, 200).Draw(t, "packets")) },
			"empty the pool": func(t *rapid.T) { m.hoardAllBut(rapid.IntRange(0, 20).Draw(t, "free")) },
			"fill the pool":  func(*rapid.T) { m.freeHoard() },
			"drop in the program": func(*rapid.T) {
				m.unserved++
				m.program.unserved++
				m.program.tooLong += 2
			},
			"count": func(t *rapid.T) { m.check(t) },
		})
		m.drain(t)
		m.port.Release()
		if m.pool.Free() != m.pool.Frames() {
			t.Fatalf("%d of %d frames came back", m.pool.Free(), m.pool.Frames())
		}
	})
}
