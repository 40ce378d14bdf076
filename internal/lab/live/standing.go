package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// Standing describes a lab that a process keeps up for the user's own programs.
type Standing struct {
	PID      int
	Hosts    []StandingHost
	Switches [][2]string // name and API address
	// Congestion lists weir's congestion controls that it can use.
	Congestion []string
}

// StandingHost is a host of a standing lab.
type StandingHost struct {
	Name, Address string
	// Namespace is a path to its network namespace.
	Namespace string
}

var validLab = regexp.MustCompile(`^[\w-]{1,40}$`)

// socketOf is where a lab's process says what it holds. Only root can get there.
func socketOf(name string) (string, error) {
	if !validLab.MatchString(name) {
		return "", fmt.Errorf("%.40q cannot name a lab: use letters, digits and hyphens", name)
	}
	return filepath.Join("/run/weir-lab", name+".sock"), nil
}

// Find asks a standing lab what it holds.
func Find(ctx context.Context, name string) (s Standing, err error) {
	socket, err := socketOf(name)
	if err != nil {
		return s, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if errors.Is(err, os.ErrPermission) {
		return s, errors.New("a standing lab is root's: use sudo")
	} else if err != nil {
		return s, fmt.Errorf("no lab named %q is up: start one with `weir lab up`", name)
	}
	defer conn.Close()
	return s, json.NewDecoder(conn).Decode(&s)
}

// Hold builds a case's network, calls ready, and keeps it until ctx ends.
func Hold(ctx context.Context, name string, c plan.Case, seed int64, ready func()) (err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	listener, err := listenAs(ctx, name)
	if err != nil {
		return err
	}
	opened.Add(listener)

	s := Standing{PID: os.Getpid()}
	controls := new(cc.Set)
	opened.Add(controls)
	for _, control := range cc.Names {
		if _, err := controls.Load(control); err == nil || errors.Is(err, cc.ErrLoaded) {
			s.Congestion = append(s.Congestion, control)
		}
	}
	network, err := Build(ctx, c, seed, true, nil)
	if err != nil {
		return err
	}
	opened.Add(network)
	for _, h := range c.Hosts {
		host := network.Hosts[h.Name]
		_ = host.Do(controls.ServeDeadlines) // it fails only where weir_d2tcp is missing, or is another process's
		s.Hosts = append(s.Hosts, StandingHost{h.Name, host.IPv4.String(), fmt.Sprintf("/proc/%d/fd/%d", s.PID, host.FD())})
	}
	for i, sw := range network.Switches {
		s.Switches = append(s.Switches, [2]string{c.Switches[i].Name, sw.Address()})
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = json.NewEncoder(conn).Encode(s) // the asker reports it
			_ = conn.Close()
		}
	}()
	ready()
	<-ctx.Done()
	return nil
}

func listenAs(ctx context.Context, name string) (net.Listener, error) {
	socket, err := socketOf(name)
	if err != nil {
		return nil, err
	}
	if _, err := Find(ctx, name); err == nil {
		return nil, fmt.Errorf("a lab named %q is up already: end it with `weir lab down`, or choose another --name", name)
	}
	_ = os.Remove(socket) // what a killed lab left; listening reports it if this fails
	if err := os.MkdirAll(filepath.Dir(socket), 0o700); err != nil {
		return nil, err
	}
	return new(net.ListenConfig).Listen(ctx, "unix", socket)
}

// Down ends a standing lab and the programs that still run on its hosts, which
// would keep them alive. It returns how many there were.
func (s Standing) Down(ctx context.Context) (programs int, err error) {
	var pids []int
	processes, _ := filepath.Glob("/proc/[0-9]*/ns/net") // the pattern is well-formed
	for _, host := range s.Hosts {
		home, err := os.Stat(host.Namespace)
		if err != nil {
			return 0, err
		}
		for _, path := range processes {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(filepath.Dir(path))))
			if in, err := os.Stat(path); err == nil && os.SameFile(in, home) && pid != os.Getpid() && pid != s.PID {
				pids = append(pids, pid)
			}
		}
	}
	for _, pid := range append(pids, s.PID) {
		err = errors.Join(err, terminate(ctx, pid))
	}
	return len(pids), err
}

// terminate asks a process to end, and kills it if it does not.
func terminate(ctx context.Context, pid int) error {
	process, err := unix.PidfdOpen(pid, 0)
	if errors.Is(err, unix.ESRCH) {
		return nil
	} else if err != nil {
		return err
	}
	defer unix.Close(process) //nolint:errcheck // nothing was written
	for _, signal := range []syscall.Signal{unix.SIGTERM, unix.SIGKILL} {
		_ = unix.PidfdSendSignal(process, signal, nil, 0) // it may just have ended
		for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline) && ctx.Err() == nil; {
			ended, _ := unix.Poll([]unix.PollFd{{Fd: int32(process), Events: unix.POLLIN}}, 100)
			if ended > 0 {
				return nil
			}
		}
	}
	return fmt.Errorf("process %d does not end", pid)
}
