package guest

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Kernels are the names of the kernels, from the oldest.
var Kernels = []string{"6.1", "6.12", "newest"}

// suiteOf names the Debian suite that has each kernel.
var suiteOf = map[string]string{"6.1": "bookworm", "6.12": "trixie", "newest": "trixie-backports"}

func unknownKernel(name string) error {
	return fmt.Errorf("no kernel is named %q: choose from %s", name, strings.Join(Kernels, ", "))
}

// Kernel is one of Debian's kernels, with the modules that a guest may load.
type Kernel struct {
	Version string // the version of its package
	folder  string
}

func (k Kernel) image() string       { return filepath.Join(k.folder, "vmlinuz") }
func (k Kernel) versionFile() string { return filepath.Join(k.folder, "version") }

// root is the folder that holds the kernel's lib/modules.
func (k Kernel) root() string { return filepath.Join(k.folder, "root") }

// Fetch returns a kernel from weir/kernels in the user's cache folder, and
// downloads it first if it is not there. Nothing is installed.
func Fetch(ctx context.Context, name string) (Kernel, error) {
	suite, ok := suiteOf[name]
	if !ok {
		return Kernel{}, unknownKernel(name)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return Kernel{}, err
	}
	// Only the wanted modules are kept, so the folder's name includes a hash of their list.
	choice := crc32.ChecksumIEEE([]byte(strings.Join(wantedModules(), " ")))
	kernel := Kernel{folder: filepath.Join(cache, "weir", "kernels", fmt.Sprintf("%s-%08x", suite, choice))}

	held, err := lock(kernel.folder + ".lock")
	if err != nil {
		return Kernel{}, err
	}
	defer held.Close()
	if _, err := os.Stat(kernel.folder); errors.Is(err, fs.ErrNotExist) {
		if err := download(ctx, suite, kernel.folder); err != nil {
			return Kernel{}, fmt.Errorf("fetching the kernel of %s: %w", suite, err)
		}
	}
	version, err := os.ReadFile(kernel.versionFile())
	kernel.Version = string(version)
	return kernel, err
}

// lock takes an exclusive lock on a file, waiting for other processes and goroutines. Closing the file unlocks it.
func lock(path string) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// download makes a kernel's folder, which appears whole or not at all.
func download(ctx context.Context, suite, folder string) error {
	work := folder + ".partial"
	if err := os.RemoveAll(work); err != nil {
		return err
	}
	if err := os.Mkdir(work, 0o755); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(work) }() // the next download removes a leftover

	apt, err := newPrivateApt(ctx, work, suite)
	if err != nil {
		return err
	}
	unpacked := filepath.Join(work, "unpacked")
	version, err := apt.unpackKernel(ctx, unpacked)
	if err != nil {
		return err
	}
	modules, err := findOne(unpacked, "usr/lib/modules/*", "lib/modules/*")
	if err != nil {
		return err
	}
	image, err := findOne(unpacked, "usr/lib/modules/*/vmlinuz", "boot/vmlinuz-*")
	if err != nil {
		return err
	}
	kept := Kernel{folder: filepath.Join(work, "kept")}
	if err := keepModules(ctx, modules, kept.root()); err != nil {
		return err
	}
	if err := os.Rename(image, kept.image()); err != nil {
		return err
	}
	if err := os.WriteFile(kept.versionFile(), []byte(version), 0o644); err != nil {
		return err
	}
	return os.Rename(kept.folder, folder)
}

// findOne returns the file in a folder that is the only match of a pattern, trying the patterns in order.
func findOne(folder string, patterns ...string) (string, error) {
	for _, pattern := range patterns {
		matches, err := fs.Glob(os.DirFS(folder), pattern)
		if err != nil {
			return "", err
		}
		if len(matches) == 1 {
			return filepath.EvalSymlinks(filepath.Join(folder, matches[0]))
		}
	}
	return "", fmt.Errorf("%s has no single %s", folder, strings.Join(patterns, " or "))
}
