package queues

import (
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "dctcp",
		Help: "A FIFO that marks arrivals while the queue is over a threshold.",
		Params: []Param{
			{Name: "k", Unit: Packets, Default: "20p", Min: "0", Help: "mark an arrival that finds more than this waiting"},
			{Name: "limit", Unit: Packets, Default: "1000p", Min: "1", Help: "the most that may wait"},
			{
				Name: "non_ect", Unit: Choice, Choices: []string{"queue", "drop"}, Default: "queue",
				Help: "what becomes of an arrival that is due a mark but cannot carry one",
			},
		},
		New: func(env *Env, s Settings) Discipline {
			return &dctcp{
				fifo:       fifo{env: env, limit: s.Threshold("limit")},
				k:          s.Threshold("k"),
				dropNotECT: s.Text("non_ect") == "drop",
			}
		},
	})
}

// dctcp is the step marking of RFC 8257, section 3.1. The queue that it
// compares with k includes neither the arrival nor the packet on the link.
type dctcp struct {
	fifo
	k          ecn.Threshold
	dropNotECT bool
}

func (d *dctcp) Enqueue(p *packet.Packet, _ time.Duration) {
	switch {
	case !d.fits(p):
		d.env.Drop(p, packet.DropLimit)
	case d.k.Exceeded(d.waiting.Len(), d.waiting.Bytes()) && !d.env.Mark(p) && d.dropNotECT:
		d.env.Drop(p, packet.DropAQM)
	default:
		d.waiting.PushBack(p)
	}
}

func (d *dctcp) Retune(fresh Discipline, _ time.Duration) bool {
	next := fresh.(*dctcp)
	d.k, d.dropNotECT = next.k, next.dropNotECT
	d.retune(&next.fifo)
	return true
}
