package guest

import (
	"context"
	"debug/elf"
	_ "embed" // for init.sh
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

//go:embed init.sh
var initScript []byte

// basePrograms are in every guest. busybox stands in for the rest of a system.
var basePrograms = []string{"bash", "busybox", "ethtool", "ip", "iperf3", "ping", "ss", "tc"}

// libraryLine matches a library in what ldd prints.
var libraryLine = regexp.MustCompile(`(?m)/(\S+) \(0x[[:xdigit:]]+\)$`)

// writeInitramfs writes the guest's only file system.
func writeInitramfs(ctx context.Context, name string, kernel Kernel, card card, options Options) error {
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	root := newArchive(file)
	addSystem(root, card, options.Script)
	return errors.Join(
		root.copy(".", kernel.root()),
		addPrograms(ctx, root, slices.Concat(basePrograms, options.Programs)),
		addFiles(root, options.Files),
		root.finish(),
		file.Close(),
	)
}

func addSystem(root *archive, card card, script string) {
	for _, folder := range []string{"dev", "files", "proc", "run", "sbin", "sys"} {
		root.add(folder, unix.S_IFDIR|0o755, nil)
	}
	root.add("tmp", unix.S_IFDIR|unix.S_ISVTX|0o777, nil)
	for link, target := range map[string]string{"bin/sh": "bash", "usr/bin/env": "/sbin/env", "var/run": "/run"} {
		root.add(link, unix.S_IFLNK|0o777, []byte(target))
	}
	root.add("init", unix.S_IFREG|0o755, initScript)
	for name, text := range map[string]string{
		"script":      script,
		"etc/hosts":   "127.0.0.1 localhost\n",
		"etc/modules": strings.Join(card.modules, " ") + "\n",
		"etc/passwd":  "root:x:0:0::/tmp:/bin/sh\nnobody:x:65534:65534::/tmp:/bin/sh\n",
		// These modules would make devices that nobody asked for.
		"etc/modprobe.d/guest.conf": "options bonding max_bonds=0\noptions dummy numdummies=0\noptions ifb numifbs=0\n",
	} {
		root.add(name, unix.S_IFREG|0o644, []byte(text))
	}
}

func addPrograms(ctx context.Context, root *archive, names []string) error {
	for _, name := range names {
		program, err := findProgram(name)
		if err != nil {
			return err
		}
		if err := root.copy(path.Join("bin", filepath.Base(name)), program); err != nil {
			return err
		}
		if !isDynamic(program) {
			continue
		}
		libraries, err := output(ctx, "", "ldd", program)
		if err != nil {
			return err
		}
		for _, match := range libraryLine.FindAllStringSubmatch(libraries, -1) {
			if err := root.copy(path.Clean(match[1]), "/"+match[1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// isDynamic is false for a static program and for a script.
func isDynamic(program string) bool {
	file, err := elf.Open(program)
	if err != nil {
		return false
	}
	defer file.Close()
	return file.Section(".interp") != nil
}

func addFiles(root *archive, files map[string]string) error {
	for name, source := range files {
		if !filepath.IsLocal(name) {
			return fmt.Errorf("%q is not a name under the guest's /files", name)
		}
		if err := root.copy(path.Join("files", name), source); err != nil {
			return err
		}
	}
	return nil
}
