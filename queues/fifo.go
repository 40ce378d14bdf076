package queues

import (
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
)

func init() {
	packets := Limit("1000p")
	tcPackets := packets
	tcPackets.countsAsSize = true
	bytes := Limit("1514000B")
	bytes.Unit = Bytes

	headdrop := Param{Name: "headdrop", Unit: Flag, Help: "when full, drop the oldest packet instead of the arrival"}
	headdropOn := headdrop
	headdropOn.Default = "on"

	Register(Kind{
		Name:       "fifo",
		Help:       "First in, first out, dropping when full. The default.",
		Departures: "The default limit does not follow the interface's `txqueuelen`.",
		Params:     []Param{packets, headdrop},
		New:        newFIFO,
	})
	Register(Kind{
		Name:       "pfifo",
		Help:       "tc's name for fifo.",
		Rule:       "As in tc, `limit 10k` is 10,240 packets here and in `pfifo_head_drop`.",
		Departures: "`limit 10kb` means bytes and gives a warning, whereas tc reads it as packets.",
		Params:     []Param{tcPackets, headdrop},
		New:        newFIFO,
	})
	Register(Kind{
		Name:   "pfifo_head_drop",
		Help:   "tc's name for fifo with headdrop.",
		Params: []Param{tcPackets, headdropOn},
		New:    newFIFO,
	})
	Register(Kind{
		Name:   "bfifo",
		Help:   "fifo with its limit in bytes.",
		Params: []Param{bytes, headdrop},
		New:    newFIFO,
	})
}

// fifo is a queue with a limit. The disciplines that add a control law to a
// single queue embed it as their storage.
type fifo struct {
	env       *Env
	waiting   packet.List
	limit     ecn.Threshold
	headdrop  bool
	overflows uint64
}

func newFIFO(env *Env, s Settings) Discipline {
	return &fifo{env: env, limit: s.Threshold("limit"), headdrop: s.Bool("headdrop")}
}

func (f *fifo) Enqueue(p *packet.Packet, _ time.Duration) {
	// Head drop makes room for the arrival, unless the arrival alone exceeds the limit.
	if !f.fits(p) && (!f.headdrop || f.limit.Exceeded(1, p.Len())) {
		f.overflow(p)
		return
	}
	f.waiting.PushBack(p)
	if f.headdrop {
		f.trim()
	}
}

func (f *fifo) Dequeue(time.Duration) *packet.Packet { return f.waiting.PopFront() }

func (f *fifo) Evict() *packet.Packet {
	if f.headdrop {
		return f.waiting.PopFront()
	}
	return f.waiting.PopBack()
}

// Adopt bypasses the control law of a discipline that embeds fifo.
func (f *fifo) Adopt(p *packet.Packet, now time.Duration) { f.Enqueue(p, now) }

func (f *fifo) Retune(fresh Discipline, _ time.Duration) bool {
	f.retune(fresh.(*fifo))
	return true
}

func (f *fifo) retune(fresh *fifo) {
	f.limit, f.headdrop = fresh.limit, fresh.headdrop
	f.trim()
}

func (f *fifo) overflow(p *packet.Packet) {
	f.overflows++
	f.env.Drop(p, packet.DropLimit)
}

func (f *fifo) fits(p *packet.Packet) bool {
	return !f.limit.Exceeded(f.waiting.Len()+1, f.waiting.Bytes()+p.Len())
}

// trim drops packets until the queue is within its limit.
func (f *fifo) trim() {
	for f.limit.Exceeded(f.waiting.Len(), f.waiting.Bytes()) {
		f.overflow(f.Evict())
	}
}
