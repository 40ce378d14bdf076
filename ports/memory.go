package ports

import (
	"math"

	"github.com/weir-switch/weir/packet"
)

// Memory is a port without a device, for running a switch in virtual time.
type Memory struct {
	// OnSend, if set, is called with each packet that is sent. It must not keep the packet.
	OnSend func(*packet.Packet)
	// Stalled makes the port take nothing, like a device that has stopped.
	Stalled bool
	// MaxFrame is the longest frame, 1 MiB unless changed before the port is used.
	MaxFrame int

	pool     *packet.Pool
	name     string
	inbox    packet.List
	counters Counters
}

// NewMemory returns an in-memory port.
func NewMemory(name string, pool *packet.Pool) *Memory {
	return &Memory{pool: pool, name: name, MaxFrame: 1 << 20}
}

// Inject queues a copy of frame for the next Receive. As on a device, the frame is counted as missed if it is too long
// or the pool is empty.
func (m *Memory) Inject(frame []byte) {
	if len(frame) > m.MaxFrame {
		m.counters.RxMissed++
		return
	}
	p := m.pool.Load(frame)
	if p == nil {
		m.counters.RxMissed++
		return
	}
	m.inbox.PushBack(p)
}

// InjectHead queues a packet of any length that starts with head, for when the rest is unknown or does not matter.
// It returns the packet, or nil if the pool was empty and the packet was counted as missed.
func (m *Memory) InjectHead(head []byte, length int) *packet.Packet {
	p := m.pool.Get()
	if p == nil {
		m.counters.RxMissed++
		return nil
	}
	frame := p.Resize(length)
	n := copy(frame, head)
	if n < len(frame) {
		clear(frame[n:])
	}
	m.inbox.PushBack(p)
	return p
}

// Receive implements [Port].
func (m *Memory) Receive(batch []*packet.Packet) int { return take(&m.inbox, batch) }

// Room implements [Port].
func (m *Memory) Room() int {
	if m.Stalled {
		return 0
	}
	return math.MaxInt
}

// Send implements [Port].
func (m *Memory) Send(batch []*packet.Packet) {
	for _, p := range batch {
		if m.OnSend != nil {
			m.OnSend(p)
		}
		m.counters.TxBytes += uint64(p.Len())
		m.pool.Put(p)
	}
	m.counters.TxPackets += uint64(len(batch))
}

// Counters implements [Port].
func (m *Memory) Counters() Counters {
	m.counters.Frames = m.inbox.Frames()
	return m.counters
}

// Info implements [Port].
func (m *Memory) Info() Info {
	return Info{Name: m.name, Driver: InMemory, MTU: 1500, MaxFrame: m.MaxFrame}
}

// Close implements [Port].
func (m *Memory) Close() error { return nil }

// Release implements [Port].
func (m *Memory) Release() { release(&m.inbox, m.pool) }
