package cli

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/linux/system"
)

// insideVariable tells a process that it is the one in the user namespace.
const insideVariable = "WEIR_IN_USER_NAMESPACE"

// exitStatus ends the program with a status, after a child has said why.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// withPrivateHosts runs work, which makes network namespaces. Without the
// privileges for that, it runs the whole command again in a user namespace.
// That inherits the files, from descriptor 3.
func withPrivateHosts(cmd *cobra.Command, work func() error, files ...*os.File) error {
	if os.Getenv(insideVariable) != "" {
		// Some systems give out user namespaces, and then deny them all use.
		if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
			return forbidden(err)
		}
		return work()
	}
	if system.CheckPrivilege(system.Lab...) == nil {
		return work()
	}
	cmd.PrintErrln("Not root, so this runs in a user namespace, on AF_PACKET. With sudo it uses AF_XDP.")
	child := exec.CommandContext(cmd.Context(), "/proc/self/exe", os.Args[1:]...)
	child.Env = append(os.Environ(), insideVariable+"=1")
	child.Stdout = cmd.OutOrStdout()
	child.Stderr = cmd.ErrOrStderr()
	child.ExtraFiles = files
	child.Cancel = func() error { return child.Process.Signal(os.Interrupt) }
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	runtime.LockOSThread() // that signal follows the thread
	defer runtime.UnlockOSThread()
	if err := child.Start(); err != nil {
		return forbidden(err)
	}
	err := child.Wait()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
		return exitStatus(exit.ExitCode())
	}
	if err != nil && cmd.Context().Err() != nil {
		return cmd.Context().Err()
	}
	return err
}

func forbidden(err error) error {
	return fmt.Errorf("this system does not let ordinary users make networks in a user namespace (%w). "+
		"Run it as root, as with `go run -exec sudo ./cmd/weir demo`, or allow that with whichever it has of "+
		"`sysctl kernel.apparmor_restrict_unprivileged_userns=0`, `sysctl kernel.unprivileged_userns_clone=1` "+
		"and `sysctl user.max_user_namespaces=1000`", err)
}
