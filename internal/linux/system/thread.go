package system

import (
	"fmt"
	"runtime"
	"sync"
	"time"
	_ "unsafe" // for linkname

	"golang.org/x/sys/unix"
)

// The scheduler preempts any goroutine that has run for 10 ms. One that is
// locked to its thread then sleeps until a second thread has been woken and has
// handed it back, which takes from 50 µs to, on a busy machine, milliseconds.
// Yielding in time avoids that.

// goyield is runtime.Gosched without waking another thread, which would often
// take the goroutine away. The runtime promises to keep it: go.dev/issue/67401.
//
//go:linkname goyield runtime.goyield
func goyield()

// Thread is the calling goroutine's hold on a thread.
type Thread struct {
	id             int
	pinned         bool
	core, ordinary unix.CPUSet
	lastYield      time.Duration
}

// processors counts the Threads, and the processors that GOMAXPROCS has gained for them.
var processors struct {
	sync.Mutex
	held, added int
}

// holdProcessors keeps one of Go's processors for each Thread. A goroutine keeps
// its processor even while it sleeps in the kernel, and one that finds none free
// waits for the runtime's monitor, up to 10 ms at a time. GOMAXPROCS never
// shrinks again, because each change stops the other Threads.
func holdProcessors(n int) {
	processors.Lock()
	defer processors.Unlock()
	processors.held += n
	if processors.held > processors.added {
		processors.added++
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
}

// LockThread ties the calling goroutine to its thread, and that to a core if one is given.
func LockThread(core *int) (*Thread, error) {
	runtime.LockOSThread()
	t := &Thread{pinned: core != nil}
	err := unix.SchedGetaffinity(0, &t.ordinary)
	if t.pinned {
		t.core.Set(*core)
	}
	if err == nil {
		err = t.settle()
	}
	if err != nil {
		runtime.UnlockOSThread()
		return nil, err
	}
	holdProcessors(1)
	return t, nil
}

func (t *Thread) settle() error {
	t.id = unix.Gettid()
	// By default the kernel may let a sleep run 50 µs over.
	if err := unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("set the timer slack: %w", err)
	}
	if t.pinned {
		if err := unix.SchedSetaffinity(0, &t.core); err != nil {
			return fmt.Errorf("the core is not one of the %d that this process may use: %w", t.ordinary.Count(), err)
		}
	}
	return nil
}

// Breathe must be called every few milliseconds at least, with the time on any clock.
func (t *Thread) Breathe(now time.Duration) {
	if now-t.lastYield > 5*time.Millisecond {
		t.lastYield = now
		t.yield()
	}
}

func (t *Thread) yield() {
	runtime.UnlockOSThread()
	goyield()
	runtime.LockOSThread()
	if unix.Gettid() != t.id { // rarely, another thread has picked it up
		t.unpin()
		_ = t.settle() // it worked on the last one
	}
}

func (t *Thread) unpin() {
	if t.pinned {
		_ = unix.SchedSetaffinity(t.id, &t.ordinary) // the thread may have ended
	}
}

// Unlock gives the thread back.
func (t *Thread) Unlock() {
	t.unpin()
	runtime.UnlockOSThread()
	holdProcessors(-1)
}
