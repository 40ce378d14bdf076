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

// Namespace is a hold on a network namespace.
type Namespace struct{ handle netns.NsHandle }

// New makes an empty namespace. It has no name and lives only as long as this
// process holds it, so nothing stays behind, however that ends.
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

// Current is the namespace of the calling thread.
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

// Start starts a program inside the namespace. It is killed if this process
// dies. The channel is closed when it has ended, and cmd.ProcessState says how.
func (n *Namespace) Start(cmd *exec.Cmd) (<-chan struct{}, error) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	started := make(chan error, 2)
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		// That signal comes when the thread that started it ends, so keep the thread.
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

// enter needs no privileges to stay where it is.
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

// onThread runs work on a thread whose namespace it may change.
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
		if enter(home) == nil {
			runtime.UnlockOSThread() // otherwise the thread ends with this goroutine
		}
		result <- errors.Join(err, home.Close())
	}()
	return <-result
}

// FD is valid until Close.
func (n *Namespace) FD() int { return int(n.handle) }

// Sysctl sets one of the namespace's own settings, such as net.ipv4.tcp_ecn.
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error {
		return os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)
	})
}

// Close lets the kernel remove the namespace, once its sockets are closed too.
func (n *Namespace) Close() error { return n.handle.Close() }
