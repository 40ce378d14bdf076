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

// ByID finds the namespace that the calling thread's knows by a number. The
// kernel has no call for that, so it looks wherever namespaces are kept.
func ByID(id int) (*Namespace, error) {
	tried := map[uint64]bool{}
	for _, pattern := range []string{"/run/netns/*", "/proc/self/fd/*", "/proc/[0-9]*/ns/net", fmt.Sprintf("/proc/%d/fd/*", os.Getppid())} {
		paths, _ := filepath.Glob(pattern) // the patterns are well-formed
		for _, path := range paths {
			var system unix.Statfs_t
			var file unix.Stat_t
			if unix.Statfs(path, &system) != nil || system.Type != unix.NSFS_MAGIC || unix.Stat(path, &file) != nil || tried[file.Ino] {
				continue
			}
			tried[file.Ino] = true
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
	return nil, errors.New("its network namespace is out of this process's sight")
}
