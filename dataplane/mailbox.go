package dataplane

import (
	"sync/atomic"
	"time"
)

// A loop waits for the others to join a task for minPatience at first. If they do not come, it goes back to its
// ports for a round, and then waits twice as long, up to maxPatience. So a stalled thread cannot stop the others.
const (
	minPatience = 50 * time.Microsecond
	maxPatience = time.Millisecond
)

// task is work that is done for another goroutine while some loops are all between two rounds. The last of them to get
// there does it. The control lock ensures that there is one task at a time.
type task struct {
	work  func()
	loops []*loop

	aware    atomic.Int32 // the loops that have seen the task, and so will not sleep
	waiting  atomic.Int32 // the loops that are between two rounds
	failures atomic.Int32 // how often a loop has stopped waiting
	finished atomic.Bool
	done     chan struct{}
}

// inLoop runs work between two rounds of one loop, and waits for it. The caller holds the control lock, and work
// must be brief.
func (s *Switch) inLoop(l *loop, work func()) { s.submit([]*loop{l}, work) }

// inAllLoops is inLoop for work on the whole switch. It finds every loop paused, and no packet between two of them.
func (s *Switch) inAllLoops(work func()) {
	s.submit(s.loops, func() {
		s.settle()
		work()
	})
}

// settle makes each loop take in what the others have handed it, so that every packet is in some port's accounts.
func (s *Switch) settle() {
	for _, l := range s.loops {
		for l.team != nil && l.team.collect() {
			l.finishRound()
		}
	}
}

func (s *Switch) submit(loops []*loop, work func()) {
	if !s.control.live {
		work()
		return
	}
	t := &task{work: work, loops: loops, done: make(chan struct{})}
	for _, l := range loops {
		l.mailbox.Store(t)
		l.waker.wake()
	}
	<-t.done
}

// runTask takes part in the task in the mailbox, and reports whether there was one.
func (l *loop) runTask() bool {
	t := l.mailbox.Load()
	if t == nil {
		return false
	}
	if t != l.lastTask {
		l.lastTask = t
		t.aware.Add(1)
	}
	all := int32(len(t.loops))
	switch {
	case t.aware.Load() < all:
		// Another loop is still waking up. This one keeps forwarding until then.
	case t.waiting.Add(1) == all:
		t.run()
	default:
		t.await()
	}
	return true
}

func (t *task) run() {
	t.work()
	for _, l := range t.loops {
		l.mailbox.Store(nil)
	}
	t.finished.Store(true)
	close(t.done)
}

// await spins until another loop has run the task, or until this one may and should stop waiting for the rest.
// It touches nothing of its loop, which the task may be changing.
func (t *task) await() {
	const mostDoublings = 8
	patience := min(minPatience<<min(t.failures.Load(), mostDoublings), maxPatience)
	began := time.Now()
	for !t.finished.Load() {
		waiting := t.waiting.Load()
		hasBegun := int(waiting) == len(t.loops)
		if !hasBegun && time.Since(began) > patience && t.waiting.CompareAndSwap(waiting, waiting-1) {
			t.failures.Add(1)
			return
		}
	}
}
