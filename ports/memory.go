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

	pool     *packet.Pool
	name     string
	inbox    packet.List
	counters Counters
}

// NewMemory returns an in-memory port.
func NewMemory(name string, pool *packet.Pool) *Memory { return &Memory{pool: pool, name: name} }

// Inject copies a frame in, for the next Receive. Like a device, it counts the
// frame as missed if it is too long or the pool is empty.
func (m *Memory) Inject(frame []byte) {
	if len(frame) > packet.Capacity || m.pool.Free() == 0 {
		m.counters.RxMissed++
		return
	}
	p := m.pool.Get()
	copy(p.Resize(len(frame)), frame)
	m.inbox.PushBack(p)
}

// Receive implements [Port].
func (m *Memory) Receive(batch []*packet.Packet) int {
	n := min(len(batch), m.inbox.Len())
	for i := range n {
		batch[i] = m.inbox.PopFront()
	}
	return n
}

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
	m.counters.Frames = m.inbox.Len()
	return m.counters
}

// Info implements [Port].
func (m *Memory) Info() Info { return Info{Name: m.name, Driver: "memory", MaxFrame: packet.Capacity} }

// Close implements [Port].
func (m *Memory) Close() error {
	for m.inbox.Len() > 0 {
		m.pool.Put(m.inbox.PopFront())
	}
	return nil
}
