package cc

// DeadlineEnd is the count of acknowledged bytes at which a socket's deadline ends.
func (s *Set) DeadlineEnd(fd int) (int64, error) {
	var d deadline
	err := s.deadlines.Lookup(int32(fd), &d)
	return int64(d.End), err
}
