// Package transport implements the hosts' side of pFabric and D3: two reliable transports
// over UDP that put weir's rate header in each packet. It needs no privileges.
//
// A [Host] sends flows through a [Conn] and receives them through a [Listener].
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
	"github.com/weir-switch/weir/internal/linux/udpbatch"
)

// batchSize is how many messages a socket may read, or datagrams it may write, before the other sockets have a turn.
const batchSize = 64

// Host serves any number of sockets on one thread. The thread sleeps in the kernel, to the
// microsecond, because Go's timers are too coarse to pace packets.
//
// The methods of a Host, a [Conn] and a [Listener] are safe for concurrent use. Callbacks that run
// on the host's thread must return quickly, and must not call those methods.
type Host struct {
	epoll  int
	wakeup int // an eventfd that tells the thread that calls are waiting
	epoch  time.Time
	opened job.Cleanup

	mutex  sync.Mutex
	calls  []func() // waiting to run on the thread
	closed bool

	// Only the thread uses these.
	sockets map[int32]socket
	sending []*Conn
	reader  *udpbatch.Reader
	writer  *udpbatch.Writer // empty between two sockets' turns
	stopped bool
}

// socket is a Conn or a Listener, as the thread sees it.
type socket interface {
	read()
	expire(now time.Duration)
	close() error
}

// NewHost starts a host. It raises GOMAXPROCS by one, because the host's thread keeps a processor to itself.
func NewHost() (*Host, error) {
	h := &Host{
		epoch:   time.Now(),
		sockets: map[int32]socket{},
		reader:  udpbatch.NewReader(batchSize),
		writer:  udpbatch.NewWriter(batchSize),
	}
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
	h.wakeup, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return err
	}
	h.opened.AddFunc(func() error { return unix.Close(h.wakeup) })
	if err := h.watch(h.wakeup); err != nil {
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
	var nextExpiry time.Duration
	for {
		// Read answers before running timers, or a stall of this thread would look like packet loss.
		h.receive(events)
		if h.stopped {
			return
		}
		now := h.now()
		if now >= nextExpiry {
			for _, s := range h.sockets {
				s.expire(now)
			}
			nextExpiry = now + time.Second
		}
		nextSend := h.send(now)
		thread.YieldIfDue(now)
		h.sleepUntil(min(nextSend, nextExpiry))
	}
}

// receive reads from each socket that has datagrams, and runs the calls that are waiting. It does not block.
func (h *Host) receive(events []unix.EpollEvent) {
	n, _ := unix.EpollWait(h.epoll, events, 0) // It fails only when a signal interrupts it.
	for _, event := range events[:max(n, 0)] {
		if s, ok := h.sockets[event.Fd]; ok {
			s.read()
		} else if int(event.Fd) == h.wakeup {
			h.runCalls()
		}
	}
}

// sleepUntil returns at the given time, or sooner if there is something to receive.
// It uses ppoll, because the timeout of epoll_wait is in whole milliseconds.
func (h *Host) sleepUntil(wake time.Duration) {
	wait := wake - h.now()
	if wait <= 0 {
		return
	}
	readable := []unix.PollFd{{Fd: int32(h.epoll), Events: unix.POLLIN}}
	timeout := unix.NsecToTimespec(int64(wait))
	_, _ = unix.Ppoll(readable, &timeout, nil) // It fails only when a signal interrupts it.
}

// send gives a turn to each flow that is due, removes those that have finished, and returns when the next is due.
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

func (h *Host) runCalls() {
	var count [8]byte
	_, _ = unix.Read(h.wakeup, count[:]) // Reading resets the eventfd.
	h.mutex.Lock()
	calls := h.calls
	h.calls = nil
	h.mutex.Unlock()
	for _, call := range calls {
		call()
	}
}

// do runs work on the thread and waits for its result. It returns [net.ErrClosed] once the host is closed.
func (h *Host) do(work func() error) error { return h.submit(work, false) }

// submit implements do. If last is set, the host refuses all later work.
func (h *Host) submit(work func() error, last bool) error {
	done := make(chan error, 1)
	h.mutex.Lock()
	if h.closed {
		h.mutex.Unlock()
		return net.ErrClosed
	}
	h.calls = append(h.calls, func() { done <- work() })
	h.closed = last
	_, _ = unix.Write(h.wakeup, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // Any number but 0 wakes the thread.
	h.mutex.Unlock()
	return <-done
}

// add hands a socket to the thread. If that fails, it closes the socket.
func (h *Host) add(fd int, s socket) error {
	err := h.do(func() error {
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

// remove closes a socket, unless it is closed already.
func (h *Host) remove(fd int, s socket) error {
	err := h.do(func() error {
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
	return h.submit(h.shutDown, true)
}

func (h *Host) shutDown() (err error) {
	for _, s := range h.sockets {
		err = errors.Join(err, s.close())
	}
	clear(h.sockets)
	h.stopped = true
	return errors.Join(err, h.opened.Close())
}
