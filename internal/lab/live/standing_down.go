package live

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Down ends a standing lab. It also ends the programs that still run on its hosts,
// since they would keep the hosts' namespaces alive, and returns their number.
func (s Standing) Down(ctx context.Context) (programs int, err error) {
	pids, err := s.programs()
	if err != nil {
		return 0, err
	}
	for _, pid := range pids {
		err = errors.Join(err, terminate(ctx, pid))
	}
	return len(pids), errors.Join(err, terminate(ctx, s.PID))
}

// programs returns the processes that are in one of the hosts' namespaces, apart from the lab's own and this one.
func (s Standing) programs() (pids []int, err error) {
	processes, err := os.ReadDir("/proc")
	if err != nil {
		return nil, err
	}
	for _, host := range s.Hosts {
		hostNamespace, err := os.Stat(host.Namespace)
		if err != nil {
			return nil, err
		}
		for _, process := range processes {
			pid, err := strconv.Atoi(process.Name())
			if err != nil || pid == s.PID || pid == os.Getpid() {
				continue
			}
			namespace, err := os.Stat(fmt.Sprintf("/proc/%d/ns/net", pid))
			if err == nil && os.SameFile(namespace, hostNamespace) {
				pids = append(pids, pid)
			}
		}
	}
	return pids, nil
}

// terminate asks a process to end, and kills it if it has not ended after ten seconds.
func terminate(ctx context.Context, pid int) error {
	process, err := unix.PidfdOpen(pid, 0)
	if errors.Is(err, unix.ESRCH) {
		return nil
	}
	if err != nil {
		return err
	}
	defer unix.Close(process) //nolint:errcheck // Nothing was written.
	for _, signal := range []syscall.Signal{unix.SIGTERM, unix.SIGKILL} {
		_ = unix.PidfdSendSignal(process, signal, nil, 0) // The process may just have ended.
		if waitForExit(ctx, process, 10*time.Second) {
			return nil
		}
	}
	return fmt.Errorf("process %d does not end", pid)
}

// waitForExit reports whether the process of a pidfd ended in time. It polls in short steps, to notice the end of ctx.
func waitForExit(ctx context.Context, pidfd int, patience time.Duration) bool {
	const stepMilliseconds = 100
	deadline := time.Now().Add(patience)
	for time.Now().Before(deadline) && ctx.Err() == nil {
		ended, _ := unix.Poll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, stepMilliseconds)
		if ended > 0 {
			return true
		}
	}
	return false
}
