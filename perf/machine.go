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

// boot is time 0 of CLOCK_MONOTONIC, which the sink's program reads.
var boot = sync.OnceValue(func() time.Time {
	var best time.Time
	for range 10 { // a delay between the two readings makes the result later
		var t unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &t) // every Linux has this clock
		zero := time.Now().Add(-time.Duration(t.Nano()))
		if best.IsZero() || zero.Before(best) {
			best = zero
		}
	}
	return best
})

func monotonic() time.Duration { return time.Since(boot()) }
