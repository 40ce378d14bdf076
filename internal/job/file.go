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
	target string // the path to replace; "" once committed, or when writing directly
}

// CreateFile starts an output for path, in a temporary file of the same directory.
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
			err = pathErr.Err // The temporary name would only confuse the user.
		}
		return nil, fmt.Errorf("write %s: %w", path, err)
	}
	if old != nil && f.target != "" {
		_ = f.file.Chmod(old.Mode().Perm()) // Some file systems have no modes.
	}
	f.Writer = bufio.NewWriterSize(f.file, 1<<16)
	return f, nil
}

// CommitFiles renames the files to their paths, but only after all of them have been written without error.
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

// Close removes the temporary file, unless it was committed.
func (f *File) Close() error {
	_ = f.file.Close() // Either CommitFiles has closed it, or its contents are not wanted.
	if f.target == "" {
		return nil
	}
	return os.Remove(f.file.Name())
}

// SameFile reports whether two paths lead to the same regular file, or will once it is created.
func SameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	if firstErr == nil && secondErr == nil {
		return first.Mode().IsRegular() && os.SameFile(first, second)
	}
	first, firstErr = os.Stat(filepath.Dir(a))
	second, secondErr = os.Stat(filepath.Dir(b))
	sameDirectory := firstErr == nil && secondErr == nil && os.SameFile(first, second)
	return sameDirectory && filepath.Base(a) == filepath.Base(b)
}
