package dataplane

import "testing"

// The second loop has seen the task, and then stalls before it gets to the end of a round.
func TestALoopStopsWaitingForAStalledOneAndTheTaskRunsOnce(t *testing.T) {
	running := new(loop)
	stalled := new(loop)
	runs := 0
	posted := &task{work: func() { runs++ }, loops: []*loop{running, stalled}, done: make(chan struct{})}
	running.mailbox.Store(posted)
	stalled.mailbox.Store(posted)
	stalled.runTask()
	for range 3 {
		if !running.runTask() || runs != 0 {
			t.Fatalf("the task is gone, or has run %d times without the stalled loop", runs)
		}
	}

	resumed := make(chan struct{})
	go func() {
		defer close(resumed)
		for stalled.runTask() {
		}
	}()
	for running.runTask() {
	}
	<-resumed
	<-posted.done
	if runs != 1 {
		t.Errorf("the task ran %d times", runs)
	}
}
