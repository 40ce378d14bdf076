package job

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an output that replaces its path only when it is committed. A device
// or a pipe cannot be replaced, and is written directly.
type File struct {
	*bufio.Writer
	file   *os.File
	target string // "" when writing directly
}

// CreateFile starts an output.
func CreateFile(path string) (*File, error) {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	f := &File{target: path}
	name := filepath.Join(filepath.Dir(path), ".weir-"+rand.Text())
	flags := os.O_CREATE | os.O_EXCL
	old, err := os.Stat(path)
	if err == nil && !old.Mode().IsRegular() {
		name = path
		flags = 0
		f.target = ""
	}
	f.file, err = os.OpenFile(name, os.O_WRONLY|flags, 0o666)
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err // without the temporary name
		}
		return nil, fmt.Errorf("write %s: %w", path, err)
	}
	if old != nil && f.target != "" {
		_ = f.file.Chmod(old.Mode().Perm()) // not every file system has modes
	}
	f.Writer = bufio.NewWriterSize(f.file, 1<<16)
	return f, nil
}

// CommitFiles puts the files in place, once all of them are wholly written.
func CommitFiles(files ...*File) error {
	for _, f := range files {
		if err := errors.Join(f.Flush(), f.file.Close()); err != nil {
			return err
		}
	}
	for _, f := range files {
		if f.target != "" {
			if err := os.Rename(f.file.Name(), f.target); err != nil {
				return err
			}
			f.target = ""
		}
	}
	return nil
}

// Close discards what was not committed.
func (f *File) Close() error {
	_ = f.file.Close() // committed or unwanted
	if f.target == "" {
		return nil
	}
	return os.Remove(f.file.Name())
}

// SameFile reports whether two paths lead to one ordinary file, or would.
func SameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	if firstErr == nil && secondErr == nil {
		return first.Mode().IsRegular() && os.SameFile(first, second)
	}
	first, firstErr = os.Stat(filepath.Dir(a))
	second, secondErr = os.Stat(filepath.Dir(b))
	return firstErr == nil && secondErr == nil && os.SameFile(first, second) && filepath.Base(a) == filepath.Base(b)
}
