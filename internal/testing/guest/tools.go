package guest

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

// packageOf names Debian's package for each program whose own name is not that of its package.
var packageOf = map[string]string{
	"apt-cache":          "apt",
	"apt-get":            "apt",
	"busybox":            "busybox-static",
	"depmod":             "kmod",
	"dpkg-deb":           "dpkg",
	"ip":                 "iproute2",
	"ldd":                "libc-bin",
	"ping":               "iputils-ping",
	"qemu-system-x86_64": "qemu-system-x86",
	"ss":                 "iproute2",
	"tc":                 "iproute2",
	"xz":                 "xz-utils",
}

// findProgram also looks in /usr/sbin, which only root has on its PATH.
func findProgram(name string) (string, error) {
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	if debianPackage, ok := packageOf[name]; ok {
		return "", fmt.Errorf("a guest needs %s: install Debian's %s", name, debianPackage)
	}
	return "", fmt.Errorf("a guest needs %s: install it", name)
}

// output runs a program in a folder, or in the current one if that is empty, and returns what it printed.
func output(ctx context.Context, folder, program string, args ...string) (string, error) {
	path, err := findProgram(program)
	if err != nil {
		return "", err
	}
	var printed bytes.Buffer
	command := exec.CommandContext(ctx, path, args...)
	command.Dir = folder
	command.Env = append(command.Environ(), "LC_ALL=C")
	command.Stdout = &printed
	err = runAsChild(command)
	return printed.String(), err
}

// findQEMU returns the path of an emulator that has the card.
func findQEMU(ctx context.Context, card card) (string, error) {
	if runtime.GOARCH != "amd64" {
		return "", fmt.Errorf("a guest borrows this machine's programs, so it needs amd64, not %s", runtime.GOARCH)
	}
	qemu, err := findProgram("qemu-system-x86_64")
	if err != nil || card.device == "" {
		return qemu, err
	}
	devices, err := output(ctx, "", qemu, "-device", "help")
	if err != nil {
		return "", err
	}
	if !strings.Contains(devices, `name "`+card.device+`"`) {
		return "", fmt.Errorf("this QEMU cannot emulate %s: install qemu-system-x86 8.0 or later, "+
			"which Debian 12 has in bookworm-backports", card.device)
	}
	return qemu, nil
}
