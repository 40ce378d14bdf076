// Package transport is the hosts' side of pFabric and D3: two reliable transports
// over UDP that put weir's rate header in each packet. It needs no privileges.
//
// A [Host] sends flows through a [Conn] and takes them in through a [Listener].
package transport

import (
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/system"
)

// batch is how many datagrams a socket may move before the others have a turn.
const batch = 32

// Host serves any number of sockets on one thread, which sleeps to the microsecond:
// Go's timers are too coarse to pace. Its methods, and those of its sockets, are safe for
// concurrent use. What the thread calls must return soon, and must call none of them.
type Host struct {
	epoll, bell int
	epoch       time.Time
	opened      job.Cleanup

	mutex   sync.Mutex
	errands []func()
	closed  bool

	// These belong to the thread.
	sockets map[int32]socket
	sending []*Conn
	in, out []byte
	stopped bool
}

// socket is a Conn or a Listener, as the thread sees it.
type socket interface {
	read()
	expire(now time.Duration)
	close() error
}

// NewHost starts a host. It raises GOMAXPROCS by one, as its thread keeps a processor.
func NewHost() (*Host, error) {
	h := &Host{epoch: time.Now(), sockets: map[int32]socket{}, in: make([]byte, 1<<16), out: make([]byte, 0, 1<<16)}
	if err := h.start(); err != nil {
		return nil, errors.Join(err, h.opened.Close())
	}
	return h, nil
}

func (h *Host) start() (err error) {
	h.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	h.opened.AddFunc(func() error { return unix.Close(h.epoll) })
	h.bell, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return err
	}
	h.opened.AddFunc(func() error { return unix.Close(h.bell) })
	if err := h.watch(h.bell); err != nil {
		return err
	}
	started := make(chan error)
	go func() {
		thread, err := system.LockThread(nil)
		started <- err
		if err == nil {
			defer thread.Unlock()
			h.loop(thread)
		}
	}()
	return <-started
}

func (h *Host) watch(fd int) error {
	return unix.EpollCtl(h.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
}

func (h *Host) now() time.Duration { return time.Since(h.epoch) }

func (h *Host) loop(thread *system.Thread) {
	events := make([]unix.EpollEvent, 256)
	for expiry := time.Duration(0); ; {
		// Answers come before timers, or a stall of this thread would look like loss.
		n, _ := unix.EpollWait(h.epoll, events, 0) // it can only be interrupted
		for _, event := range events[:max(n, 0)] {
			s := h.sockets[event.Fd]
			if s != nil {
				s.read()
			} else if int(event.Fd) == h.bell {
				h.runErrands()
			}
		}
		if h.stopped {
			return
		}
		now := h.now()
		if now >= expiry {
			for _, s := range h.sockets {
				s.expire(now)
			}
			expiry = now + time.Second
		}
		wake := min(h.send(now), expiry)
		thread.Breathe(now)
		wait := wake - h.now()
		if wait > 0 {
			_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(h.epoll), Events: unix.POLLIN}}, new(unix.NsecToTimespec(int64(wait))), nil) // likewise
		}
	}
}

// send gives each flow that is due a turn, and returns when the next is.
func (h *Host) send(now time.Duration) time.Duration {
	wake := udpflow.Never
	h.sending = slices.DeleteFunc(h.sending, func(c *Conn) bool {
		if c.wake <= now {
			c.write()
		}
		wake = min(wake, c.wake)
		return c.sender == nil
	})
	return wake
}

func (h *Host) runErrands() {
	_, _ = unix.Read(h.bell, h.in[:8]) // it only clears the bell
	h.mutex.Lock()
	errands := h.errands
	h.errands = nil
	h.mutex.Unlock()
	for _, errand := range errands {
		errand()
	}
}

// do runs work on the thread and waits for it. If last is set, nothing can follow it.
func (h *Host) do(last bool, work func() error) error {
	done := make(chan error, 1)
	h.mutex.Lock()
	if h.closed {
		h.mutex.Unlock()
		return net.ErrClosed
	}
	h.errands = append(h.errands, func() { done <- work() })
	h.closed = last
	_, _ = unix.Write(h.bell, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // an eventfd takes any number but 0
	h.mutex.Unlock()
	return <-done
}

// add hands a socket to the thread, or closes it.
func (h *Host) add(fd int, s socket) error {
	err := h.do(false, func() error {
		err := h.watch(fd)
		if err == nil {
			h.sockets[int32(fd)] = s
		}
		return err
	})
	if err != nil {
		return errors.Join(err, unix.Close(fd))
	}
	return nil
}

// remove closes a socket, unless that has been done.
func (h *Host) remove(fd int, s socket) error {
	err := h.do(false, func() error {
		if h.sockets[int32(fd)] != s {
			return nil
		}
		delete(h.sockets, int32(fd))
		return s.close()
	})
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// Close ends every flow, and closes the host and its sockets.
func (h *Host) Close() error {
	return h.do(true, func() (err error) {
		for _, s := range h.sockets {
			err = errors.Join(err, s.close())
		}
		clear(h.sockets)
		h.stopped = true
		return errors.Join(err, h.opened.Close())
	})
}
