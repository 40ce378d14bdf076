package guest

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// archive writes cpio's "newc" format, from which the kernel unpacks its first file system.
// Everything in it belongs to root. A failure to write is kept until finish.
type archive struct {
	out     *bufio.Writer
	entries map[string]bool
}

func newArchive(out io.Writer) *archive {
	return &archive{out: bufio.NewWriter(out), entries: map[string]bool{".": true}}
}

// add writes an entry, after the folders above it. Of two with the same name, the first is kept.
func (a *archive) add(name string, mode uint32, content []byte) {
	if a.entries[name] {
		return
	}
	a.add(path.Dir(name), unix.S_IFDIR|0o755, nil)
	a.entries[name] = true

	const (
		magic       = "070701"
		headerBytes = 110
		alignment   = 4
		zeros       = "\x00\x00\x00"
	)
	padding := func(length int) string { return zeros[:(alignment-length%alignment)%alignment] }
	inode := len(a.entries)
	nameBytes := len(name) + 1
	fmt.Fprint(a.out, magic)
	// The fields are inode, mode, user, group, links, time, size, four device numbers, name size and checksum.
	for _, field := range []int{inode, int(mode), 0, 0, 1, 0, len(content), 0, 0, 0, 0, nameBytes, 0} {
		fmt.Fprintf(a.out, "%08x", field)
	}
	fmt.Fprint(a.out, name, "\x00", padding(headerBytes+nameBytes))
	_, _ = a.out.Write(content) // finish reports a failure
	fmt.Fprint(a.out, padding(len(content)))
}

// copy adds a file of this machine, or a folder with all that it holds. It follows symbolic links.
func (a *archive) copy(name, source string) error {
	info, err := os.Stat(source)
	if err != nil {
		return err
	}
	if info.IsDir() {
		return a.copyFolder(name, source)
	}
	if !info.Mode().IsRegular() {
		return &fs.PathError{Op: "copy", Path: source, Err: fs.ErrInvalid}
	}
	content, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	a.add(name, unix.S_IFREG|uint32(info.Mode().Perm()), content)
	return nil
}

func (a *archive) copyFolder(name, source string) error {
	entries, err := os.ReadDir(source)
	if err != nil {
		return err
	}
	a.add(name, unix.S_IFDIR|0o755, nil)
	for _, entry := range entries {
		if err := a.copy(path.Join(name, entry.Name()), filepath.Join(source, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

func (a *archive) finish() error {
	a.add("TRAILER!!!", 0, nil)
	return a.out.Flush()
}
