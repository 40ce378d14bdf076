package cc

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// The kernel learns of a congestion control through a struct_ops map. From
// Linux 6.4 a link registers that map, and ends with the process that holds it.
//
// Older kernels register the map when its one element is written, and keep it
// until that is deleted, which a killed process never does. So such a map is
// named after the ID of a token: a second map, which nothing holds but a
// descriptor of the owner. A registration whose token is gone is an orphan, and
// the next weir to load a control unregisters it. Unlike a process ID or a lock
// file, a map's ID means the same in every namespace and container.
const (
	opsMap      = "ops"   // the name of the struct_ops map in bpf/*.c
	ownedPrefix = "weir_" // leaves ten of a map name's 15 characters for the token's ID
	onlyElement = uint32(0)
)

// register loads an object and registers its congestion control until the set is closed.
func (s *Set) register(spec *ebpf.CollectionSpec) (*ebpf.Collection, error) {
	if s.kernelTypes == nil {
		s.kernelTypes = btf.NewCache()
	}
	kernel, err := s.kernelTypes.Kernel()
	if err != nil {
		return nil, err
	}
	_, err = kernel.AnyTypeByName("bpf_struct_ops_link")
	if errors.Is(err, btf.ErrNotFound) || s.withoutLink {
		return s.registerWithToken(spec)
	}
	return s.registerWithLink(spec)
}

func (s *Set) registerWithLink(spec *ebpf.CollectionSpec) (*ebpf.Collection, error) {
	collection, err := s.newCollection(spec)
	if err != nil {
		return nil, err
	}
	attached, err := link.AttachStructOps(link.StructOpsOptions{Map: collection.Maps[opsMap]})
	if err != nil {
		return nil, err
	}
	s.opened.Add(attached)
	return collection, nil
}

func (s *Set) registerWithToken(spec *ebpf.CollectionSpec) (*ebpf.Collection, error) {
	token, err := s.newToken()
	if err != nil {
		return nil, err
	}
	unregisterOrphans()
	spec.Maps[opsMap].Name = fmt.Sprint(ownedPrefix, token)
	spec.Maps[opsMap].Flags &^= unix.BPF_F_LINK
	collection, err := s.newCollection(spec)
	if err != nil {
		return nil, err
	}
	s.opened.AddFunc(func() error { return collection.Maps[opsMap].Delete(onlyElement) })
	return collection, nil
}

func (s *Set) newCollection(spec *ebpf.CollectionSpec) (*ebpf.Collection, error) {
	collection, err := ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{Cache: s.kernelTypes})
	if err != nil {
		return nil, err
	}
	s.opened.AddFunc(func() error { collection.Close(); return nil })
	return collection, nil
}

// newToken returns the ID of a map that lasts until the set is closed or the process ends.
func (s *Set) newToken() (ebpf.MapID, error) {
	spec := &ebpf.MapSpec{Name: "weir_owner", Type: ebpf.Array, KeySize: 4, ValueSize: 1, MaxEntries: 1}
	token, err := ebpf.NewMap(spec)
	if err != nil {
		return 0, err
	}
	s.opened.Add(token)
	info, err := token.Info()
	if err != nil {
		return 0, err
	}
	id, _ := info.ID() // Every kernel that has struct_ops reports the ID.
	return id, nil
}

// unregisterOrphans unregisters what killed processes left. It reports no error:
// maps come and go while it looks, another weir may be doing the same, and an
// orphan that stays does no harm beyond keeping its name in use.
func unregisterOrphans() {
	for id, err := ebpf.MapGetNextID(0); err == nil; id, err = ebpf.MapGetNextID(id) {
		candidate, err := ebpf.NewMapFromID(id)
		if err != nil {
			continue
		}
		if isOrphan(candidate) {
			_ = candidate.Delete(onlyElement)
		}
		_ = candidate.Close()
	}
}

func isOrphan(candidate *ebpf.Map) bool {
	if candidate.Type() != ebpf.StructOpsMap {
		return false
	}
	info, err := candidate.Info()
	if err != nil {
		return false
	}
	digits, ours := strings.CutPrefix(info.Name, ownedPrefix)
	id, err := strconv.ParseUint(digits, 10, 32)
	if !ours || err != nil {
		return false
	}
	token, err := ebpf.NewMapFromID(ebpf.MapID(id))
	if err == nil {
		_ = token.Close()
	}
	return errors.Is(err, os.ErrNotExist)
}
