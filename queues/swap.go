package queues

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Prepared is a discipline that has its memory and waits to be installed, once,
// in the queue that prepared it.
type Prepared struct {
	discipline Discipline
	settings   Settings
}

// Prepare builds a discipline that draws its random numbers from source. It
// does not touch the queue, so it can run beside the forwarding loop.
func (q *Queue) Prepare(settings Settings, source rand.Source) Prepared {
	return Prepared{settings.Build(&Env{Rand: rand.New(source), queue: q}), settings}
}

// Install puts a prepared discipline in force. One of the running kind only
// changes its parameters. Otherwise the waiting packets move over, in order of
// arrival and with their arrival times.
func (q *Queue) Install(next Prepared, now time.Duration) {
	retuner, canRetune := q.discipline.(Retuner)
	if !canRetune || next.settings.kind != q.settings.kind || !retuner.Retune(next.discipline, now) {
		q.replace(next.discipline, now)
	}
	q.settings = next.settings
	q.countMark()
}

func (q *Queue) replace(next Discipline, now time.Duration) {
	waiting := q.buffer.moving[:0]
	for range q.packets {
		waiting = append(waiting, q.discipline.Evict())
	}
	slices.SortFunc(waiting, func(a, b *packet.Packet) int { return int(int32(a.Serial - b.Serial)) })

	q.discipline = next
	adopt := next.Enqueue
	if adopter, ok := next.(Adopter); ok {
		adopt = adopter.Adopt
	}
	for _, p := range waiting {
		adopt(p, now)
	}
	q.buffer.moving = waiting
}

// Drain gives every waiting packet to take, which then owns it.
func (q *Queue) Drain(take func(*packet.Packet)) {
	for q.packets > 0 {
		p := q.discipline.Evict()
		q.charge(-1, -p.Len())
		take(p)
	}
}
