package dataplane

import (
	"context"
	"errors"
	"time"

	"github.com/weir-switch/weir/internal/linux/system"
)

const (
	// linger is how long the loop spins after an arrival. Waking from sleep takes
	// tens of microseconds, which would add to the next packet's delay.
	linger = time.Millisecond
	// wakeEarly is how long before a departure the loop stops sleeping, for the same reason.
	wakeEarly = 500 * time.Microsecond
	// maxSleep limits each sleep. A stall that ends within a planned sleep goes unnoticed, so this also
	// limits how much of a stall can be missed.
	maxSleep = 100 * time.Millisecond
)

// RunOptions tunes the loop's thread.
type RunOptions struct {
	// Core, if set, is the CPU that the thread is pinned to.
	Core *int
	// NoSpin has the loop sleep whenever it can. Slow links then need no core of
	// their own, and every packet is later by the time that waking takes.
	NoSpin bool
	// Ready, if set, is called when the switch starts to forward.
	Ready func()
}

// Run forwards in real time, on a thread of its own, until ctx ends. It raises
// GOMAXPROCS by one for each switch that runs at once.
func (s *Switch) Run(ctx context.Context, options RunOptions) error {
	w, err := newWaker(s.ports)
	if err != nil {
		return err
	}
	started := make(chan error)
	stopped := false // only the loop reads and writes it

	s.control.Lock()
	go func() {
		thread, err := system.LockThread(options.Core)
		started <- err
		if err == nil {
			defer thread.Unlock()
			s.loop(thread, w.sleep, options.NoSpin, &stopped)
		}
	}()
	if err := <-started; err != nil {
		s.control.Unlock()
		return errors.Join(err, w.close())
	}
	s.control.live = w
	s.inLoop(func() {}) // after one round, the ports have frames to receive into
	s.control.Unlock()
	if options.Ready != nil {
		options.Ready()
	}

	<-ctx.Done()
	s.control.Lock()
	defer s.control.Unlock()
	s.inLoop(func() {
		stopped = true
		s.clock = s.Now
	})
	s.control.live = nil
	return w.close()
}

// loop runs rounds until stopped is set. Sleep must return when its time is up, or when a frame or a task arrives.
func (s *Switch) loop(thread *system.Thread, sleep func(time.Duration), noSpin bool, stopped *bool) {
	epoch := time.Now().Add(-s.now)
	s.clock = func() time.Duration { return time.Since(epoch) }
	spinUntil := time.Duration(0)
	spinAfter, spinBefore := linger, wakeEarly
	if noSpin {
		spinAfter, spinBefore = 0, 0
	}
	due := s.now // when the ports should next be read
	for !*stopped {
		next := s.Step(s.clock())
		stall := s.now - due
		if stall > maxCatchUp {
			s.countRxStall(due, stall)
		}
		due = s.now
		thread.YieldIfDue(s.now)
		now := s.now
		switch {
		case s.runTask():
			// The task may have changed what is due, so another round follows at once.
		case next <= now:
			spinUntil = now + spinAfter
		case now >= spinUntil && next-now > spinBefore:
			due = min(next-spinBefore, now+maxSleep)
			sleep(due - s.clock())
		}
	}
}

// countRxStall charges a stall to each port that received packets just after it. Those packets may have spent
// the whole stall in the receive ring, which shows in neither their sojourn time nor their lateness.
func (s *Switch) countRxStall(since, stall time.Duration) {
	for _, in := range s.ports {
		if in.lastArrival > since {
			in.counters.rxStall += stall
		}
	}
}
