//go:build qemu

// These tests boot guests, and so download a kernel. The tag keeps them out of a plain go test.

package guest

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestAScriptHasItsFilesAndJumboCablesAndGivesItsStatus(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "greet"), []byte("#!/bin/sh\necho hello\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	var output strings.Builder
	result, err := Run(t.Context(), Options{
		Kernel: "6.1", Card: "virtio-net-4q", Files: map[string]string{".": folder}, Output: &output,
		Script: `set -e
			greet >&2
			ip netns add far
			ip link set eth3 netns far
			ip link set eth2 up mtu 9000
			ip -n far link set eth3 up mtu 9000
			ip address add 10.0.0.1/24 dev eth2
			ip -n far address add 10.0.0.2/24 dev eth3
			ping -c 1 -w 60 -M do -s 8972 10.0.0.2 >/dev/null
			sleep 1000 &
			printf 'no newline'
			exit 7`,
	})
	if err != nil {
		t.Fatal(err)
	}
	if result.Status != 7 || output.String() != "hello\nno newline" || !strings.HasPrefix(result.Version, "6.1.") {
		t.Errorf("status %d and output %q on Linux %s", result.Status, &output, result.Version)
	}
}

func TestAGuestThatGoesWrongIsAnError(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		script  string
		timeout time.Duration
		want    error
	}{
		"panic":   {script: "echo c >/proc/sysrq-trigger", want: ErrKernelFault},
		"reboot":  {script: "reboot -f", want: ErrDied},
		"timeout": {script: "sleep 1000", timeout: time.Second, want: ErrTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, err := Run(t.Context(), Options{Kernel: "6.1", Script: c.script, Timeout: c.timeout})
			if !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}
