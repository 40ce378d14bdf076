package guest

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestErrorsSayWhatToChooseOrInstall(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for want, options := range map[string]Options{
		"choose from 6.1, 6.12, newest": {Kernel: "5.4"},
		"choose from veth, igb":         {Kernel: "6.1", Card: "ixgbe"},
		"has one CPU":                   {Kernel: "6.1", ICount: true, CPUs: 2},
		"cannot be negative":            {Kernel: "6.1", MemoryMiB: -1},
	} {
		if _, err := Run(t.Context(), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", options, err, want)
		}
	}
	_, err := findProgram("qemu-system-x86_64")
	if err == nil || !strings.Contains(err.Error(), "install Debian's qemu-system-x86") {
		t.Errorf("without QEMU: %v", err)
	}
}

func TestAFaultInTheKernelsLogFailsAScriptThatPassed(t *testing.T) {
	for line, want := range map[string]error{
		"WARNING: CPU: 1 PID: 99 at net/core/xdp.c:140 xdp_rxq_info_unreg+0x5c/0x70": ErrKernelFault,
		"BUG: kernel NULL pointer dereference, address: 0000000000000000":            ErrKernelFault,
		"kernel BUG at net/core/skbuff.c:120!":                                       ErrKernelFault,
		"Oops: 0000 [#1] PREEMPT SMP NOPTI":                                          ErrKernelFault,
		"watchdog: BUG: soft lockup - CPU#0 stuck for 22s! [test:99]":                ErrKernelFault,
		"Spectre V2 : WARNING: Unprivileged eBPF is enabled":                         nil,
		"reboot: Restarting system":                                                  nil,
	} {
		work := t.TempDir()
		log := "[    0.100000] first\r\n[   12.345678] " + line + "\r\n"
		err := errors.Join(
			os.WriteFile(filepath.Join(work, kernelLogFile), []byte(log), 0o600),
			os.WriteFile(filepath.Join(work, statusFile), []byte("0\r\n"), 0o600),
		)
		if err != nil {
			t.Fatal(err)
		}
		_, err = collect(work, Kernel{}, nil)
		if !errors.Is(err, want) || (err != nil && !strings.Contains(err.Error(), line)) {
			t.Errorf("%s: got %v, want %v", line, err, want)
		}
	}
}

func TestAFileCannotLeaveItsFolder(t *testing.T) {
	err := addFiles(newArchive(new(strings.Builder)), map[string]string{"../init": "init.sh"})
	if err == nil {
		t.Error("../init was accepted")
	}
}
