package enginetest

import (
	"reflect"
	"runtime"
)

// Allocations counts what a second call of f allocates on its own goroutine.
// Tiny objects that share a block count as one. [testing.AllocsPerRun] will not
// do for an exact zero: it counts the runtime's background work too.
func Allocations(f func()) int64 {
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	runtime.MemProfileRate = 1
	f()
	before := allocatedUnderMeasured()
	measured(f)
	return allocatedUnderMeasured() - before
}

// measured calls f. Its frame in the stack of an allocation shows that f made the allocation.
//
//go:noinline
func measured(f func()) { f() }

func allocatedUnderMeasured() (objects int64) {
	runtime.GC() // publishes the profile
	var records []runtime.MemProfileRecord
	n, complete := runtime.MemProfile(nil, true)
	for !complete {
		records = make([]runtime.MemProfileRecord, 2*n)
		n, complete = runtime.MemProfile(records, true)
	}
	for _, record := range records[:n] {
		// A truncated stack may have lost the frame of measured, so it counts too.
		stack := record.Stack()
		truncated := len(stack) == len(record.Stack0)
		if truncated || includesMeasured(stack) {
			objects += record.AllocObjects
		}
	}
	return objects
}

func includesMeasured(stack []uintptr) bool {
	entry := reflect.ValueOf(measured).Pointer()
	for _, pc := range stack {
		if runtime.FuncForPC(pc-1).Entry() == entry {
			return true
		}
	}
	return false
}
