package dataplane

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// waker lets the loop sleep until a frame or a task arrives, or a timeout passes.
type waker struct {
	event   int           // an eventfd that announces tasks
	watched []unix.PollFd // event, then the ports' descriptors
	// These are fields so that a sleep allocates nothing.
	timeout unix.Timespec
	drained [8]byte
}

func newWaker(ports []*port) (*waker, error) {
	event, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("make an eventfd: %w", err)
	}
	w := &waker{event: event}
	w.watch(ports)
	return w, nil
}

func (w *waker) watch(ports []*port) {
	w.watched = append(w.watched[:0], unix.PollFd{Fd: int32(w.event), Events: unix.POLLIN})
	for _, p := range ports {
		for _, fd := range p.info.Wake {
			w.watched = append(w.watched, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
		}
	}
}

// sleep waits for at most d. The loop allows for an early return, so an interrupted call is not retried.
func (w *waker) sleep(d time.Duration) {
	w.timeout = unix.NsecToTimespec(int64(min(max(d, 0), time.Hour)))
	n, _ := unix.Ppoll(w.watched, &w.timeout, nil)
	if n <= 0 {
		return
	}
	if w.watched[0].Revents != 0 {
		_, _ = unix.Read(w.event, w.drained[:])
	}
	for _, socket := range w.watched[1:] {
		// A device that goes down leaves an error on its socket. Read it, or it would end every sleep.
		if socket.Revents&unix.POLLERR != 0 {
			_, _ = unix.GetsockoptInt(int(socket.Fd), unix.SOL_SOCKET, unix.SO_ERROR)
		}
	}
}

// wake ends the current or the next sleep. The write fails only if the eventfd's counter is about to
// overflow, and then the eventfd is readable already.
func (w *waker) wake() { _, _ = unix.Write(w.event, []byte{1, 0, 0, 0, 0, 0, 0, 0}) }

func (w *waker) close() error { return unix.Close(w.event) }
