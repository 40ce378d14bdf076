package queues

import (
	"github.com/weir-switch/weir/internal/fast"
	"github.com/weir-switch/weir/packet"
)

// Policy says how ports share the buffer.
type Policy string

// The sharing policies.
const (
	// Dynamic lets a port hold alpha times the free bytes (Choudhury and Hahne).
	Dynamic Policy = "dynamic"
	// Static gives each port an equal part.
	Static Policy = "static"
	// Shared is first come, first served.
	Shared Policy = "shared"
)

// BufferConfig sizes the shared buffer.
type BufferConfig struct {
	Size   int // in bytes of frames
	Policy Policy
	Alpha  float64 // for Dynamic
}

// DefaultBuffer is 4 MiB, shared dynamically with alpha 1.
func DefaultBuffer() BufferConfig { return BufferConfig{Size: 4 << 20, Policy: Dynamic, Alpha: 1} }

// Buffer is the memory that a switch's queues share. It only counts bytes:
// the packets themselves are stored in the frame pool.
type Buffer struct {
	size, used int // in bytes
	queues     int
	frames     int // the size of the pool, which bounds the number of waiting packets

	otherQueues, otherBytes int // the part of queues and used that SetOthers gave

	// The policy is kept as flags, so that the packet path compares no strings.
	dynamic, static bool
	alpha           float64

	moving []*packet.Packet // scratch space for a change of discipline

	_ fast.CacheGap // from the buffer of another thread
}

// NewBuffer returns an empty buffer for the packets of a pool.
func NewBuffer(config BufferConfig, pool *packet.Pool) *Buffer {
	b := &Buffer{frames: pool.Frames(), moving: make([]*packet.Packet, 0, pool.Frames())}
	b.Configure(config)
	return b
}

// Configure changes the buffer. Queues that now hold too much keep it, and do
// not grow until they are back within their share.
func (b *Buffer) Configure(config BufferConfig) {
	b.size = config.Size
	b.alpha = config.Alpha
	b.dynamic = config.Policy == Dynamic
	b.static = config.Policy == Static
}

// SetOthers makes the buffer count queues that belong to other threads, and the bytes that wait in them.
// Each thread of a switch has a Buffer of the whole size, and keeps it up to date in this way.
func (b *Buffer) SetOthers(queues, bytes int) {
	b.queues += queues - b.otherQueues
	b.used += bytes - b.otherBytes
	b.otherQueues = queues
	b.otherBytes = bytes
}

// Size is the buffer's capacity in bytes.
func (b *Buffer) Size() int { return b.size }

// Used is the bytes that wait in all queues.
func (b *Buffer) Used() int { return b.used }

// Share is the most bytes that one port can hold while all other ports are idle.
func (c BufferConfig) Share(ports int) int {
	switch c.Policy {
	case Dynamic:
		return int(float64(c.Size) * c.Alpha / (1 + c.Alpha))
	case Static:
		return c.Size / ports
	default:
		return c.Size
	}
}

// allows reports whether a queue may keep its backlog after an arrival of the
// given length. Both backlog and b.used already include the arrival, but the
// dynamic threshold depends on the bytes that were free before it.
func (b *Buffer) allows(backlog, arrival int) bool {
	switch {
	case b.used > b.size:
		return false
	case b.dynamic:
		return float64(backlog) <= b.alpha*float64(b.size-b.used+arrival)
	case b.static:
		return backlog*b.queues <= b.size
	default:
		return true
	}
}
