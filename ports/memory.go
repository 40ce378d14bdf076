package ports

import (
	"math"

	"github.com/weir-switch/weir/packet"
)

// Memory is a port without a device, for running a switch in virtual time.
type Memory struct {
	// OnSend, if set, sees each packet that leaves. It must not keep it.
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

// Inject copies a frame in, for the next Receive. Like a device, it counts the
// frame as missed if it is too long or the pool is empty.
func (m *Memory) Inject(frame []byte) {
	if len(frame) <= m.MaxFrame {
		p := m.pool.Load(frame)
		if p != nil {
			m.inbox.PushBack(p)
			return
		}
	}
	m.counters.RxMissed++
}

// InjectHead is Inject for a frame of any length of which only the start
// matters, or is known. It returns the packet, or nil if it was missed.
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
