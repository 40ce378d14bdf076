package dataplane

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/ports"
)

// socketPair returns a socket for the loop to watch, and the end that makes it readable.
func socketPair(t *testing.T) (watched, peer int) {
	t.Helper()
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = unix.Close(ends[0])
		_ = unix.Close(ends[1])
	})
	return ends[0], ends[1]
}

// wakerOf watches a port for each list of descriptors.
func wakerOf(t *testing.T, descriptors ...[]int) *waker {
	t.Helper()
	var watched []*port
	for _, wake := range descriptors {
		watched = append(watched, &port{info: ports.Info{Wake: wake}})
	}
	w, err := newWaker(watched)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = w.close() })
	return w
}

// wantWoken fails unless something other than its time ends a sleep. The kernel
// leaves the time that was left in the timeout.
func wantWoken(t *testing.T, w *waker) {
	t.Helper()
	w.sleep(10 * time.Second)
	if w.timeout.Nano() == 0 {
		t.Error("the sleep ran to its end")
	}
}

// pending is the events for which a descriptor would end the next sleep.
func pending(t *testing.T, descriptor int) int16 {
	t.Helper()
	polled := []unix.PollFd{{Fd: int32(descriptor), Events: unix.POLLIN}}
	_, err := unix.Poll(polled, 0)
	for errors.Is(err, unix.EINTR) {
		_, err = unix.Poll(polled, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	return polled[0].Revents
}

func TestAFrameOnAnyQueueOfAnyPortEndsASleep(t *testing.T) {
	for queue := range 4 {
		var watched, peers [4]int
		for i := range watched {
			watched[i], peers[i] = socketPair(t)
		}
		if _, err := unix.Write(peers[queue], []byte{1}); err != nil {
			t.Fatal(err)
		}
		wantWoken(t, wakerOf(t, watched[:2], watched[2:]))
	}
}

func TestATaskEndsOneSleepOnly(t *testing.T) {
	w := wakerOf(t)
	w.wake()
	wantWoken(t, w)
	if pending(t, w.event) != 0 {
		t.Error("the loop would never sleep again")
	}
}

func TestASocketsErrorEndsOneSleepOnly(t *testing.T) {
	watched, peer := socketPair(t)
	// A socket that connects elsewhere with a datagram unread leaves an error on its old peer.
	if _, err := unix.Write(watched, []byte{1}); err != nil {
		t.Fatal(err)
	}
	other := newSocketAddress(t)
	if err := unix.Connect(peer, other); err != nil {
		t.Fatal(err)
	}
	events := pending(t, watched)
	if events != unix.POLLERR {
		t.Fatalf("the socket has the events %#x, and not an error", events)
	}
	wantWoken(t, wakerOf(t, []int{watched}))
	if pending(t, watched) != 0 {
		t.Error("the loop would never sleep again")
	}
}

// newSocketAddress returns the address of a new socket.
func newSocketAddress(t *testing.T) unix.Sockaddr {
	t.Helper()
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Close(socket) })
	if err := unix.Bind(socket, &unix.SockaddrUnix{}); err != nil { // the kernel picks an abstract name
		t.Fatal(err)
	}
	address, err := unix.Getsockname(socket)
	if err != nil {
		t.Fatal(err)
	}
	return address
}

// A sleep that ends at once has nearly all of its time left, and never more.
func TestTheKernelIsAskedForNoLongerASleepThanTheLoopWants(t *testing.T) {
	w := wakerOf(t)
	for _, d := range []time.Duration{-time.Second, 0, 100 * time.Microsecond, time.Second, Never} {
		w.wake()
		w.sleep(d)
		left := time.Duration(w.timeout.Nano())
		if left < 0 || left > max(d, 0) {
			t.Errorf("of a sleep of %v, %v were left", d, left)
		}
	}
}

// wakingPort is a port whose frames a descriptor announces.
type wakingPort struct {
	*ports.Memory
	descriptor int
}

func (p wakingPort) Info() ports.Info {
	info := p.Memory.Info()
	info.Wake = []int{p.descriptor}
	return info
}

func TestTheLoopWatchesAPortsNewDeviceAndNotItsOldOne(t *testing.T) {
	pool := frames.NewPool(t, 16)
	before, _ := socketPair(t)
	after, _ := socketPair(t)
	devices := []ports.Port{wakingPort{ports.NewMemory("p0", pool), before}}
	s, err := New(pool, devices, Config{Ports: make([]PortConfig, 1)}, 1)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	var watched []int
	replace := func() {
		defer stop()
		if err := s.Replace(0, wakingPort{ports.NewMemory("p0", pool), after}); err != nil {
			t.Error(err)
		}
		s.control.Lock()
		defer s.control.Unlock()
		s.inAllLoops(func() {
			for _, polled := range s.loops[0].waker.watched[1:] {
				watched = append(watched, int(polled.Fd))
			}
		})
	}
	if err := s.Run(ctx, RunOptions{Ready: replace}); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(watched, []int{after}) {
		t.Errorf("it watches the descriptors %v, want only %d", watched, after)
	}
}

func TestAPacketFromAnotherThreadEndsASleepOrPreventsIt(t *testing.T) {
	pools := frames.NewPool(t, 64).Split(2)
	in := ports.NewMemory("p0", pools[0])
	devices := []ports.Port{in, ports.NewMemory("p1", pools[1])}
	s, err := NewThreaded(pools, devices, Config{Ports: make([]PortConfig, 2)}, 1)
	if err != nil {
		t.Fatal(err)
	}
	sender, sleeper := s.loops[0], s.loops[1]
	sleeper.waker = wakerOf(t)

	in.Inject(frames.Spec{To: 1}.Bytes())
	sender.step(0)
	untouched := unix.NsecToTimespec(1)
	sleeper.waker.timeout = untouched
	sleeper.sleep(time.Second)
	if sleeper.waker.timeout != untouched || pending(t, sleeper.waker.event) != 0 {
		t.Error("a thread that was awake was woken, or it slept with a packet waiting")
	}

	sleeper.asleep.Store(true)
	in.Inject(frames.Spec{To: 1}.Bytes())
	sender.step(0)
	wantWoken(t, sleeper.waker)
}
