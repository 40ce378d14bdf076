// Package namespace makes and enters network namespaces.
package namespace

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"

	"github.com/vishvananda/netns"
)

// Namespace is an open handle on a network namespace, which keeps the namespace alive.
type Namespace struct{ handle netns.NsHandle }

// New makes an empty namespace. It has no name and lives only as long as this process holds it, so nothing stays
// behind even if the process is killed.
func New() (*Namespace, error) {
	n := new(Namespace)
	err := onThread(func() (err error) {
		n.handle, err = netns.New()
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	return n, nil
}

// Current returns the namespace of the calling thread.
func Current() (*Namespace, error) {
	handle, err := netns.Get()
	return &Namespace{handle}, err
}

// Do runs work inside the namespace. Sockets that it opens stay there;
// goroutines that it starts run outside.
func (n *Namespace) Do(work func() error) error {
	return onThread(func() error {
		if err := enter(n.handle); err != nil {
			return fmt.Errorf("enter a network namespace: %w", err)
		}
		return work()
	})
}

// Start starts a program inside the namespace. The program is killed if this process dies.
// The channel is closed when the program has ended, and cmd.ProcessState then says how.
func (n *Namespace) Start(cmd *exec.Cmd) (<-chan struct{}, error) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	// The first value says whether the program started. A second, the result of Wait, may follow and is never read.
	started := make(chan error, 2)
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		// The kernel sends Pdeathsig when the thread that started the program ends, so wait on that thread.
		started <- n.Do(func() error {
			if err := cmd.Start(); err != nil {
				return err
			}
			started <- nil
			return cmd.Wait()
		})
	}()
	return exited, <-started
}

// enter moves the calling thread into a namespace. It needs no privileges if the thread is already there.
func enter(target netns.NsHandle) error {
	here, err := netns.Get()
	if err != nil {
		return err
	}
	defer here.Close()
	if here.Equal(target) {
		return nil
	}
	return netns.Set(target)
}

// onThread runs work on a thread of its own, so that work may change that thread's namespace.
func onThread(work func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err != nil {
			result <- err
			return
		}
		err = work()
		// A thread that cannot go back stays locked, so that the runtime ends it with this goroutine.
		if homeErr := enter(home); homeErr == nil {
			runtime.UnlockOSThread()
		}
		result <- errors.Join(err, home.Close())
	}()
	return <-result
}

// FD returns the namespace's file descriptor, which is valid until Close.
func (n *Namespace) FD() int { return int(n.handle) }

// Sysctl sets one of the namespace's own settings, such as net.ipv4.tcp_ecn.
func (n *Namespace) Sysctl(name, value string) error {
	path := "/proc/sys/" + strings.ReplaceAll(name, ".", "/")
	return n.Do(func() error { return os.WriteFile(path, []byte(value), 0) })
}

// Close lets the kernel remove the namespace, once its sockets are closed too.
func (n *Namespace) Close() error { return n.handle.Close() }
