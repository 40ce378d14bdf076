package dataplane

// task is work that the loop does for another goroutine. The control lock ensures that there is one at a time.
type task struct {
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
	t := &task{work: work, done: make(chan struct{})}
	s.mailbox.Store(t)
	s.control.live.wake()
	<-t.done
}

// runTask runs the task in the mailbox, and reports whether there was one.
func (s *Switch) runTask() bool {
	t := s.mailbox.Load()
	if t == nil {
		return false
	}
	s.mailbox.Store(nil)
	t.work()
	close(t.done)
	return true
}
