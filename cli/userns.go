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

const (
	// insideVariable is set in the environment of the child that runs in the user namespace.
	insideVariable = "WEIR_IN_USER_NAMESPACE"
	// firstInheritedFD is the descriptor at which that child finds the first file passed to it.
	firstInheritedFD = 3
)

func insideUserNamespace() bool { return os.Getenv(insideVariable) != "" }

// exitStatus is the status of a child that has already printed its own error. The parent exits with it.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// withPrivateHosts calls work, which creates network namespaces. If the process lacks the privileges
// for that, it runs the whole command again in a user namespace, in a child that inherits files.
func withPrivateHosts(cmd *cobra.Command, work func() error, files ...*os.File) error {
	if insideUserNamespace() {
		// Some systems let anyone create a user namespace, but grant no capabilities in it. This finds that out.
		loopback := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}
		if err := netlink.LinkSetUp(loopback); err != nil {
			return userNamespaceError(err)
		}
		return work()
	}
	if system.CheckPrivilege(system.Lab...) == nil {
		return work()
	}
	cmd.PrintErrln("Without root, this runs in a user namespace, on AF_PACKET. With sudo it uses AF_XDP.")
	return rerunInUserNamespace(cmd, files)
}

func rerunInUserNamespace(cmd *cobra.Command, files []*os.File) error {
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
	// Pdeathsig is sent when the thread that started the child exits, so that thread must stay alive.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := child.Start(); err != nil {
		return userNamespaceError(err)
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

func userNamespaceError(err error) error {
	return fmt.Errorf("this system does not let ordinary users make networks in a user namespace (%w). "+
		"Run it as root, as with `go run -exec sudo ./cmd/weir demo`, "+
		"or allow user namespaces with whichever of these exists: "+
		"`sysctl kernel.apparmor_restrict_unprivileged_userns=0`, `sysctl kernel.unprivileged_userns_clone=1` "+
		"or `sysctl user.max_user_namespaces=1000`", err)
}
