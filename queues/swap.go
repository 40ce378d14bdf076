package queues

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"github.com/weir-switch/weir/packet"
)

// Prepare builds a discipline for [Queue.Install] that draws its random numbers
// from source. It does not touch the queue, so it can run beside the forwarding loop.
func (q *Queue) Prepare(settings Settings, source rand.Source) Discipline {
	return settings.Build(&Env{Rand: rand.New(source), queue: q})
}

// Install switches to a discipline that this queue prepared. If the running
// discipline is a [Retuner] of the same type, only its parameters change. Otherwise
// the waiting packets move over, in order of arrival and with their arrival times.
func (q *Queue) Install(fresh Discipline, now time.Duration) {
	if q.discipline != nil {
		fresh = q.change(q.discipline, fresh, now)
	}
	q.discipline = fresh
	q.countMark()
}

// Change does for an inner discipline what [Queue.Install] does for a port's,
// and returns the one to use from now on.
func (e *Env) Change(running, fresh Discipline, now time.Duration) Discipline {
	return e.queue.change(running, fresh, now)
}

func (q *Queue) change(running, fresh Discipline, now time.Duration) Discipline {
	retuner, canRetune := running.(Retuner)
	if canRetune && reflect.TypeOf(running) == reflect.TypeOf(fresh) && retuner.Retune(fresh, now) {
		return running
	}
	waiting := q.buffer.moving[:0]
	for p := running.Evict(); p != nil; p = running.Evict() {
		waiting = append(waiting, p)
	}
	// The signed difference orders serial numbers even where they wrap around.
	slices.SortFunc(waiting, func(a, b *packet.Packet) int { return int(int32(a.Serial - b.Serial)) })
	for _, p := range waiting {
		Adopt(fresh, p, now)
	}
	return fresh
}

// Adopt gives d a packet that waited in another discipline. See [Adopter].
func Adopt(d Discipline, p *packet.Packet, now time.Duration) {
	if adopter, ok := d.(Adopter); ok {
		adopter.Adopt(p, now)
	} else {
		d.Enqueue(p, now)
	}
}

// Drain gives every waiting packet to take, which then owns it.
func (q *Queue) Drain(take func(*packet.Packet)) {
	for q.packets > 0 {
		p := q.discipline.Evict()
		q.charge(-1, -p.Len())
		take(p)
	}
}
