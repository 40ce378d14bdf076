package system

import (
	"fmt"
	"runtime"
	"sync"
	"time"
	_ "unsafe" // for linkname

	"golang.org/x/sys/unix"
)

// goyield is runtime.Gosched without waking another thread, which would often
// take the goroutine away. The runtime promises to keep it: go.dev/issue/67401.
//
//go:linkname goyield runtime.goyield
func goyield()

// Thread is an operating-system thread that one goroutine has to itself, for a loop that must keep time.
// Only that goroutine may call its methods.
type Thread struct {
	id         int // the kernel's ID of the thread
	pinned     bool
	coreNumber int
	core       unix.CPUSet // the affinity while pinned
	original   unix.CPUSet // the affinity to restore
	lastYield  time.Duration
}

// processors counts the Threads, and the processors that GOMAXPROCS has gained for them.
var processors struct {
	sync.Mutex
	held, added int
}

// holdProcessors adds n, which is 1 or -1, to the count of Threads, and raises GOMAXPROCS so that each has one of Go's
// processors. A goroutine keeps its processor even while it sleeps in the kernel, and a goroutine that finds none free
// waits for the runtime's monitor, up to 10 ms at a time. GOMAXPROCS is never lowered again, because each change
// pauses the other Threads.
func holdProcessors(n int) {
	processors.Lock()
	defer processors.Unlock()
	processors.held += n
	if processors.held > processors.added {
		processors.added++
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
}

// LockThread locks the calling goroutine to its thread. If core is not nil, it also pins the thread to that core.
func LockThread(core *int) (*Thread, error) {
	runtime.LockOSThread()
	t := &Thread{pinned: core != nil}
	err := unix.SchedGetaffinity(0, &t.original)
	if t.pinned {
		t.coreNumber = *core
		t.core.Set(*core)
	}
	if err == nil {
		err = t.configure()
	}
	if err != nil {
		runtime.UnlockOSThread()
		return nil, err
	}
	holdProcessors(1)
	return t, nil
}

// configure sets the timer slack and the affinity of the thread that the goroutine is on now.
func (t *Thread) configure() error {
	t.id = unix.Gettid()
	// By default the kernel may let a sleep run 50 µs over.
	if err := unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("set the timer slack: %w", err)
	}
	if t.pinned {
		if err := unix.SchedSetaffinity(0, &t.core); err != nil {
			const format = "core %d is not one of the %d that this process may use: %w"
			return fmt.Errorf(format, t.coreNumber, t.original.Count(), err)
		}
	}
	return nil
}

// YieldIfDue yields to Go's scheduler if it has not done so for 5 ms. Call it at least every few milliseconds, with
// the time on any one clock.
//
// The scheduler preempts any goroutine that has run for 10 ms. A goroutine that is locked to its thread then sleeps
// until a second thread has been woken and has handed it back, which takes 50 µs, or milliseconds on a busy machine.
// Yielding in time avoids that.
func (t *Thread) YieldIfDue(now time.Duration) {
	if now-t.lastYield > 5*time.Millisecond {
		t.lastYield = now
		t.yield()
	}
}

func (t *Thread) yield() {
	runtime.UnlockOSThread()
	goyield()
	runtime.LockOSThread()
	if unix.Gettid() != t.id { // rarely, the goroutine resumes on another thread
		t.unpin()
		_ = t.configure() // the same calls succeeded on the last thread
	}
}

func (t *Thread) unpin() {
	if t.pinned {
		_ = unix.SchedSetaffinity(t.id, &t.original) // the thread may have ended
	}
}

// Unlock unpins the thread and returns it to Go's scheduler.
func (t *Thread) Unlock() {
	t.unpin()
	runtime.UnlockOSThread()
	holdProcessors(-1)
}
