package system

import (
	"runtime"
	"testing"
)

func TestEveryThreadHasAProcessorBesideTheOrdinaryOnes(t *testing.T) {
	ordinary := runtime.GOMAXPROCS(0) - processors.added
	for range 2 { // the second round reuses the first one's
		var threads []*Thread
		for range 6 {
			thread, err := LockThread(nil)
			if err != nil {
				t.Fatal(err)
			}
			threads = append(threads, thread)
		}
		got := runtime.GOMAXPROCS(0)
		if got != ordinary+6 {
			t.Errorf("GOMAXPROCS is %d with six threads, want %d", got, ordinary+6)
		}
		for _, thread := range threads {
			thread.Unlock()
		}
	}
}
