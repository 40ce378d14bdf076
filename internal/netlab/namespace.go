// Package netlab builds hosts in network namespaces, through netlink alone.
//
// The namespaces have no name and live only as long as this process holds them,
// so nothing stays behind, however it ends.
package netlab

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

// Namespace is a network namespace of this process's own.
type Namespace struct{ handle netns.NsHandle }

// NewNamespace makes an empty namespace.
func NewNamespace() (*Namespace, error) {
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

// Current is the namespace that the process runs in.
func Current() (*Namespace, error) {
	handle, err := netns.Get()
	return &Namespace{handle}, err
}

// Do runs work inside the namespace. Sockets that it opens stay there;
// goroutines that it starts run outside.
func (n *Namespace) Do(work func() error) error {
	return onThread(func() error {
		if err := netns.Set(n.handle); err != nil {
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
	started, exited := make(chan error, 2), make(chan struct{})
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
		if netns.Set(home) == nil {
			runtime.UnlockOSThread() // otherwise the thread ends with this goroutine
		}
		result <- errors.Join(err, home.Close())
	}()
	return <-result
}

// Sysctl sets one of the namespace's own settings, such as net.ipv4.tcp_ecn.
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error {
		return os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)
	})
}

// Close lets the kernel remove the namespace, once its sockets are closed too.
func (n *Namespace) Close() error { return n.handle.Close() }
