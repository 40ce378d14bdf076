// Command lifo is weir with one more discipline: last in, first out. It shows how
// to add a discipline without changing weir.
package main

import (
	"time"

	"github.com/weir-switch/weir/cli"
	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

func main() {
	queues.Register(queues.Kind{
		Name: "lifo",
		Help: "Sends the newest packet first, and drops the oldest.",
		Params: []queues.Param{
			{Name: "limit", Unit: queues.Packets, Default: "100p", Min: "1", Help: "the maximum backlog"},
		},
		New: func(env *queues.Env, s queues.Settings) queues.Discipline {
			return &lifo{env: env, limit: s.Threshold("limit")}
		},
	})
	cli.Main()
}

// lifo implements [queues.Discipline].
type lifo struct {
	env     *queues.Env
	limit   ecn.Threshold
	waiting packet.List
}

// Enqueue takes every arrival, and then drops packets until the limit holds.
func (l *lifo) Enqueue(p *packet.Packet, _ time.Duration) {
	l.waiting.PushBack(p)
	for l.limit.Exceeded(l.waiting.Len(), l.waiting.Bytes()) {
		l.env.Drop(l.Evict(), packet.DropLimit)
	}
}

// Dequeue sends the newest packet.
func (l *lifo) Dequeue(time.Duration) *packet.Packet { return l.waiting.PopBack() }

// Evict gives up the oldest packet. The switch also calls it when the shared buffer is full.
func (l *lifo) Evict() *packet.Packet { return l.waiting.PopFront() }
