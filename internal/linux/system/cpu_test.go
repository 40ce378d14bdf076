package system

import (
	"testing"
	"time"
)

// In proc_stat(5), idle and iowait are the fourth and fifth fields, and steal is the eighth. A tick is 10 ms.
func TestCPUTimes(t *testing.T) {
	const eachCPU = "cpu0 1 1 1 1 1 1 1 1 0 0\ncpu1 1 1 1 1 1 1 1 1 0 0\nintr 5\n"
	before := parseCPU("cpu  10 10 10 10 10 10 10 10 0 0\n" + eachCPU)
	after := parseCPU("cpu  30 10 20 40 20 10 15 35 0 0\n" + eachCPU)
	busy, stolen := after.SharesSince(before)
	if busy != 0.6 || stolen != 0.25 {
		t.Errorf("the shares are %v busy and %v stolen", busy, stolen)
	}
	used := after.BusySince(before, 500*time.Millisecond)
	if used != 350*time.Millisecond {
		t.Errorf("two CPUs were in use for %v", used)
	}
}
