package dataplane

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/weir-switch/weir/internal/job"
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

// RunOptions tunes the forwarding threads.
type RunOptions struct {
	// Core, if set, is the CPU that the first thread is pinned to. Further threads take the CPUs that follow it.
	Core *int
	// NoSpin has the loop sleep whenever it can. Slow links then need no core of
	// their own, and every packet is later by the time that waking takes.
	NoSpin bool
	// Ready, if set, is called when the switch starts to forward.
	Ready func()
}

// Run forwards in real time, on threads of its own, until ctx ends. It raises
// GOMAXPROCS by one for each forwarding thread that runs at once.
func (s *Switch) Run(ctx context.Context, options RunOptions) error {
	stop, err := s.start(options)
	if err != nil {
		return err
	}
	if options.Ready != nil {
		options.Ready()
	}
	<-ctx.Done()
	return stop()
}

// start starts a thread for every loop, or for none.
func (s *Switch) start(options RunOptions) (stop func() error, err error) {
	s.control.Lock()
	defer s.control.Unlock()
	var running sync.WaitGroup
	var wakers job.Cleanup
	var epoch time.Time
	stopped := false // the loops read it, and only a task of all loops writes it once they have begun
	begin := make(chan struct{})
	for i, l := range s.loops {
		l.waker, err = newWaker(l.ports)
		if err != nil {
			break
		}
		wakers.AddFunc(l.waker.close)
		locked := make(chan error)
		running.Go(func() {
			thread, err := system.LockThread(options.coreOf(i))
			locked <- err
			if err == nil {
				defer thread.Unlock()
				<-begin
				l.run(thread, epoch, l.sleep, options.NoSpin, &stopped)
			}
		})
		if err = <-locked; err != nil {
			break
		}
	}
	stopped = err != nil
	epoch = time.Now().Add(-s.Now())
	close(begin)
	if err != nil {
		running.Wait()
		return nil, errors.Join(err, wakers.Close())
	}
	s.control.live = true
	s.inAllLoops(func() {}) // after one round, the ports have frames to receive into
	return func() error {
		s.control.Lock()
		defer s.control.Unlock()
		s.inAllLoops(func() { stopped = true })
		running.Wait()
		s.control.live = false
		return wakers.Close()
	}, nil
}

// coreOf returns the CPU for a thread, or nil for any.
func (o RunOptions) coreOf(thread int) *int {
	if o.Core == nil {
		return nil
	}
	return new(*o.Core + thread)
}

// run runs rounds until stopped is set. Sleep must return when its time is up, or when a frame or a task arrives.
func (l *loop) run(thread *system.Thread, epoch time.Time, sleep func(time.Duration), noSpin bool, stopped *bool) {
	l.clock = func() time.Duration { return time.Since(epoch) }
	defer func() { l.clock = l.virtualClock }()
	spinUntil := time.Duration(0)
	spinAfter, spinBefore := linger, wakeEarly
	if noSpin {
		spinAfter, spinBefore = 0, 0
	}
	due := l.now // when the ports should next be read
	for !*stopped {
		next := l.step(l.clock())
		stall := l.now - due
		if stall > maxCatchUp {
			l.countRxStall(due, stall)
		}
		due = l.now
		thread.YieldIfDue(l.now)
		now := l.now
		switch {
		case l.runTask():
			// The task may have changed what is due, so another round follows at once.
		case next <= now:
			spinUntil = now + spinAfter
		case now >= spinUntil && next-now > spinBefore:
			due = min(next-spinBefore, now+maxSleep)
			sleep(due - l.clock())
		}
	}
}

// sleep waits for at most d, or until there is something to do.
func (l *loop) sleep(d time.Duration) {
	if l.team != nil {
		l.team.sleep(d)
		return
	}
	l.waker.sleep(d)
}

// countRxStall charges a stall to each port that received packets just after it. Those packets may have spent
// the whole stall in the receive ring, which shows in neither their sojourn time nor their lateness.
func (l *loop) countRxStall(since, stall time.Duration) {
	for _, in := range l.ports {
		if in.lastArrival > since {
			in.counters.rxStall += stall
		}
	}
}
