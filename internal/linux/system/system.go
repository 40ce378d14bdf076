// Package system is about the running process: which build of weir it is, which kernel it runs on, which privileges it
// has, and the threads that its packet loops keep for themselves.
package system

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Kernel is the release of the running kernel, as `uname -r` gives it.
func Kernel() string {
	var names unix.Utsname
	_ = unix.Uname(&names) // it cannot fail
	return unix.ByteSliceToString(names.Release[:])
}

// KernelAtLeast reports whether the running kernel is of that release or a later one.
func KernelAtLeast(major, minor int) bool {
	var gotMajor, gotMinor int
	_, _ = fmt.Sscanf(Kernel(), "%d.%d", &gotMajor, &gotMinor) // a release that cannot be parsed counts as old
	return gotMajor > major || gotMajor == major && gotMinor >= minor
}
