package namespace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// ByID finds the namespace that has the given ID in the calling thread's namespace. The kernel has no call for that,
// so ByID tries each named namespace, each process's namespace, and each that this process or its parent holds open.
func ByID(id int) (*Namespace, error) {
	parentFiles := fmt.Sprintf("/proc/%d/fd/*", os.Getppid())
	tried := map[uint64]bool{}
	for _, pattern := range []string{"/run/netns/*", "/proc/self/fd/*", "/proc/[0-9]*/ns/net", parentFiles} {
		paths, _ := filepath.Glob(pattern) // the patterns are well-formed
		for _, path := range paths {
			inode, ok := namespaceInode(path)
			if !ok || tried[inode] {
				continue
			}
			tried[inode] = true
			handle, err := netns.GetFromPath(path)
			if err != nil {
				continue
			}
			if found, err := netlink.GetNetNsIdByFd(int(handle)); err == nil && found == id {
				return &Namespace{handle}, nil
			}
			_ = handle.Close()
		}
	}
	return nil, errors.New("its network namespace is not visible to this process")
}

// namespaceInode returns the inode number that identifies the namespace at path, if path leads to a namespace.
func namespaceInode(path string) (inode uint64, ok bool) {
	var fileSystem unix.Statfs_t
	if err := unix.Statfs(path, &fileSystem); err != nil || fileSystem.Type != unix.NSFS_MAGIC {
		return 0, false
	}
	var file unix.Stat_t
	if err := unix.Stat(path, &file); err != nil {
		return 0, false
	}
	return file.Ino, true
}
