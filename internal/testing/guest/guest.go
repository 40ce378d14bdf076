// Package guest runs a script as root on one of Debian's kernels, under QEMU's
// software emulation. A guest's cards are cabled only to each other, so no
// traffic leaves it. The machine must run Debian 12 or later on amd64.
package guest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Options describe a guest. Only Kernel and Script are required.
type Options struct {
	Kernel string // one of Kernels
	Card   string // one of Cards; Veth by default

	// Script is run by bash in /files, which is also first on its PATH.
	Script string
	// Files maps names under /files to files or folders of this machine.
	// A program among them must be static, or need only the C library.
	Files map[string]string
	// Programs are taken from this machine with their libraries. Every guest
	// has bash, busybox, ethtool, ip, iperf3, ping, ss and tc.
	Programs []string
	// Output receives the script's standard output and error as they are written.
	Output io.Writer

	// CPUs is 1 by default. With more, QEMU now and then runs stale code where the kernel has patched itself.
	CPUs      int
	MemoryMiB int           // 2,048 by default
	Timeout   time.Duration // 10 minutes by default, not counting a download
	// ICount gives the guest one CPU and a clock that counts a nanosecond for each
	// instruction and skips idle time, so the load on this machine does not change its timing.
	ICount bool
}

// Result says how a guest's run ended.
type Result struct {
	Status    int    // the script's exit status
	Version   string // the version of the kernel's package, such as 6.1.158-1
	KernelLog string // the kernel's messages from warnings upward
}

// The reasons for which a guest that has started can fail.
var (
	ErrTimeout     = errors.New("the guest timed out")
	ErrDied        = errors.New("the guest died before its script ended")
	ErrKernelFault = errors.New("the guest's kernel reported a fault")
)

// Files in a guest's temporary folder.
const (
	initramfsFile = "initramfs"
	kernelLogFile = "log"
	statusFile    = "status"
)

// Run boots a guest and waits for its script. A script that fails is no error: see Result.Status.
func Run(ctx context.Context, options Options) (Result, error) {
	card, err := findCard(cmp.Or(options.Card, Veth))
	if err != nil {
		return Result{}, err
	}
	if err := options.check(); err != nil {
		return Result{}, err
	}
	qemu, err := findQEMU(ctx, card)
	if err != nil {
		return Result{}, err
	}
	kernel, err := Fetch(ctx, options.Kernel)
	if err != nil {
		return Result{}, err
	}
	work, err := os.MkdirTemp("", "weir-guest-")
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = os.RemoveAll(work) }() // a leftover does not change the result
	if err := writeInitramfs(ctx, filepath.Join(work, initramfsFile), kernel, card, options); err != nil {
		return Result{}, err
	}
	cables, err := card.plug()
	if err != nil {
		return Result{}, err
	}
	defer cables.Close()

	timeout := cmp.Or(options.Timeout, 10*time.Minute)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("%w after %v", ErrTimeout, timeout))
	defer cancel()
	command := exec.CommandContext(ctx, qemu, append(options.machineFlags(kernel), cables.flags...)...)
	command.Dir = work
	command.Stdout = options.Output
	command.ExtraFiles = cables.taps
	err = runAsChild(command)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return collect(work, kernel, err)
}

func (o Options) check() error {
	switch {
	case !slices.Contains(Kernels, o.Kernel):
		return unknownKernel(o.Kernel)
	case o.CPUs < 0 || o.MemoryMiB < 0 || o.Timeout < 0:
		return errors.New("a guest's CPUs, memory and timeout cannot be negative")
	case o.ICount && o.CPUs > 1:
		return errors.New("a guest that counts instructions has one CPU")
	}
	return nil
}

// machineFlags describes everything but the cards to QEMU.
func (o Options) machineFlags(kernel Kernel) []string {
	// tsc=reliable and no_timer_check skip checks that an emulated timer fails when this machine is busy.
	// mitigations=off and cryptomgr.notests shorten the boot.
	const parameters = "console=ttyS0 loglevel=5 panic=-1 tsc=reliable no_timer_check " +
		"mitigations=off cryptomgr.notests"
	flags := []string{
		"-accel", "tcg", "-machine", "q35", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
		"-m", strconv.Itoa(cmp.Or(o.MemoryMiB, 2048)),
		"-kernel", kernel.image(), "-initrd", initramfsFile, "-append", parameters,
		// Each stream has a serial port of its own, in the order that init.sh expects.
		"-serial", "file:" + kernelLogFile, "-serial", "stdio", "-serial", "file:" + statusFile,
	}
	if o.ICount {
		return append(flags, "-smp", "1", "-icount", "shift=0,sleep=off")
	}
	return append(flags, "-smp", strconv.Itoa(cmp.Or(o.CPUs, 1)))
}

// runAsChild runs a command that cannot outlive this process.
func runAsChild(command *exec.Cmd) error {
	// The kernel sends Pdeathsig when the thread that started the child ends, so keep that thread alive.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var stderr bytes.Buffer
	command.Stderr = &stderr
	if err := command.Run(); err != nil {
		return fmt.Errorf("%s: %w: %s", filepath.Base(command.Path), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return nil
}

// collect reads the kernel's log and the script's status from a guest's folder. failure is QEMU's error, if any.
func collect(work string, kernel Kernel, failure error) (Result, error) {
	// A file is missing only if QEMU did not start, and then failure says why.
	log, _ := os.ReadFile(filepath.Join(work, kernelLogFile))
	statusText, _ := os.ReadFile(filepath.Join(work, statusFile))
	result := Result{Version: kernel.Version, KernelLog: strings.ReplaceAll(string(log), "\r", "")}

	status, err := strconv.Atoi(strings.TrimSpace(string(statusText)))
	result.Status = status
	if failure == nil && err != nil {
		failure = ErrDied
	}
	fault := firstFault(result.KernelLog)
	if fault != "" {
		return result, errors.Join(failure, fmt.Errorf("%w:\n%s", ErrKernelFault, fault))
	}
	if errors.Is(failure, ErrDied) || errors.Is(failure, ErrTimeout) {
		return result, fmt.Errorf("%w; its kernel's log ends with:\n%s", failure, lastLines(result.KernelLog))
	}
	return result, failure
}
