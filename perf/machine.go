package perf

import (
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// cores lists the CPUs that this process may use. The sender takes the first.
var cores = sync.OnceValue(func() (all []int) {
	var allowed unix.CPUSet
	if unix.SchedGetaffinity(os.Getpid(), &allowed) != nil {
		return []int{0}
	}
	for core := 0; len(all) < allowed.Count(); core++ {
		if allowed.IsSet(core) {
			all = append(all, core)
		}
	}
	return all
})

// boot is the time at which CLOCK_MONOTONIC was 0.
var boot = sync.OnceValue(func() time.Time {
	var best time.Time
	// A delay between the two readings can only make the result later, so the earliest of several is best.
	for range 10 {
		var t unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &t) // Every Linux has this clock.
		zero := time.Now().Add(-time.Duration(t.Nano()))
		if best.IsZero() || zero.Before(best) {
			best = zero
		}
	}
	return best
})

// monotonic reads CLOCK_MONOTONIC, the clock of the sink's BPF program, without a system call.
func monotonic() time.Duration { return time.Since(boot()) }
