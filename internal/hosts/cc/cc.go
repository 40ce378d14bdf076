// Package cc offers TCP congestion controls that stock kernels lack. They are
// BPF programs, whose source is in bpf/.
package cc

import (
	"bytes"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/text/notation"
)

//go:generate ./build.sh objects

//go:embed objects/*.o
var objects embed.FS

// Names lists the congestion controls.
var Names = []string{DCTCP, D2TCP, Inigo, "weir_ledbat", "weir_lp", "weir_nice"}

// Those that others need to know by name.
const (
	DCTCP = "weir_dctcp"
	D2TCP = "weir_d2tcp"
	Inigo = "weir_inigo"
)

// ErrLoaded matches the error for a name that the kernel has already.
var ErrLoaded = errors.New("is loaded already")

// Set is congestion controls that this process has loaded.
type Set struct {
	// Private gives each a name of its own in the kernel, where names are shared
	// by all namespaces, so that it does not depend on another process's.
	Private bool

	names     map[string]string
	deadlines *ebpf.Map // D2TCP's, by socket
	d2tcpName string    // as in names, which a later Load may be writing
	opened    job.Cleanup

	kernelTypes *btf.Cache // or each load would read them anew
	withoutLink bool       // lets tests take an old kernel's way on any kernel
}

// Load loads one of [Names], unless the set has it, and returns what the kernel
// calls it. Any other name is taken to be the kernel's own, and returned as it is.
func (s *Set) Load(name string) (string, error) {
	if !strings.HasPrefix(name, "weir_") {
		return name, nil
	}
	if !slices.Contains(Names, name) {
		return "", notation.UnknownName("congestion control", name, Names)
	}
	if known, ok := s.names[name]; ok {
		return known, nil
	}
	inKernel := name
	if s.Private {
		inKernel += rand.Text()[:4] // the kernel allows 15 characters
	}
	switch err := s.load(name, inKernel); {
	case errors.Is(err, unix.EEXIST):
		return name, fmt.Errorf("%s %w", name, ErrLoaded)
	case errors.Is(err, unix.EPERM):
		return "", fmt.Errorf("loading %s is not permitted: run as root, outside any user namespace", name)
	case err != nil:
		return "", fmt.Errorf("load %s, which needs Linux 6.1 with BTF: %w", name, err)
	}
	if s.names == nil {
		s.names = map[string]string{}
	}
	s.names[name] = inKernel
	return inKernel, nil
}

func (s *Set) load(name, inKernel string) error {
	object, err := objects.ReadFile("objects/" + strings.TrimPrefix(name, "weir_") + ".o")
	if err != nil {
		return err
	}
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return err
	}
	_, afterName, _ := bytes.Cut(spec.Maps[opsMap].Contents[0].Value.([]byte), []byte(name))
	copy(afterName, strings.TrimPrefix(inKernel, name))
	collection, err := s.register(spec)
	if err != nil {
		return err
	}
	if name == D2TCP {
		s.deadlines, s.d2tcpName = collection.Maps["deadlines"], inKernel
	}
	return nil
}

// Close withdraws them. Sockets that use one keep it.
func (s *Set) Close() error { return s.opened.Close() }
