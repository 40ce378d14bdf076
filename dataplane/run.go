package dataplane

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// linger is how long the loop spins after an arrival. Waking from sleep takes
	// tens of microseconds, which would add to the next packet's delay.
	linger = time.Millisecond
	// wakeEarly is how long before a departure the loop stops sleeping, for the same reason.
	wakeEarly = 500 * time.Microsecond
)

// RunOptions tunes the loop's thread.
type RunOptions struct {
	// Core, if set, is the CPU that the thread is tied to.
	Core *int
	// Ready, if set, is called when the switch starts to forward.
	Ready func()
}

// Run forwards in real time, on a thread of its own, until ctx ends.
func (s *Switch) Run(ctx context.Context, options RunOptions) error {
	w, err := newWaker(s.ports)
	if err != nil {
		return err
	}
	started := make(chan error)
	stopped := false // belongs to the loop

	s.control.Lock()
	go func() {
		// The thread is never unlocked, so it ends with its settings.
		runtime.LockOSThread()
		err := prepareThread(options.Core)
		started <- err
		if err == nil {
			s.loop(w, &stopped)
		}
	}()
	if err := <-started; err != nil {
		s.control.Unlock()
		return errors.Join(err, w.close())
	}
	s.control.live = w
	s.control.Unlock()
	if options.Ready != nil {
		options.Ready()
	}

	<-ctx.Done()
	s.control.Lock()
	defer s.control.Unlock()
	s.inLoop(func() { stopped, s.clock = true, s.Now })
	s.control.live = nil
	return w.close()
}

func prepareThread(core *int) error {
	// By default the kernel may let a sleep run 50 µs over.
	if err := unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("set the timer slack: %w", err)
	}
	if core == nil {
		return nil
	}
	var cores unix.CPUSet
	cores.Set(*core)
	if err := unix.SchedSetaffinity(0, &cores); err != nil {
		return fmt.Errorf("core %d is not one of the %d that this process may use: %w", *core, runtime.NumCPU(), err)
	}
	return nil
}

func (s *Switch) loop(w *waker, stopped *bool) {
	epoch := time.Now().Add(-s.now)
	s.clock = func() time.Duration { return time.Since(epoch) }
	spinUntil := time.Duration(0)
	for !*stopped {
		next := s.Step(s.clock())
		switch now := s.now; {
		case s.runErrand():
		case next <= now:
			spinUntil = now + linger
		case now >= spinUntil && next-now > wakeEarly:
			w.sleep(next - wakeEarly - s.clock())
		}
	}
}

// errand is work that the loop does for another goroutine.
type errand struct {
	work func()
	done chan struct{}
}

// inLoop runs work between two rounds, and waits for it. The caller holds the
// control lock, and work must be brief.
func (s *Switch) inLoop(work func()) {
	if s.control.live == nil {
		work()
		return
	}
	e := &errand{work, make(chan struct{})}
	s.mailbox.Store(e)
	s.control.live.wake()
	<-e.done
}

func (s *Switch) runErrand() bool {
	e := s.mailbox.Load()
	if e == nil {
		return false
	}
	s.mailbox.Store(nil)
	e.work()
	close(e.done)
	return true
}
