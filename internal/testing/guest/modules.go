package guest

import (
	"context"
	"debug/elf"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// wantedModules returns patterns for the modules that a guest may load.
// One that matches nothing is no error, as a kernel may have the module built in.
func wantedModules() []string {
	patterns := []string{
		"8021q", "bonding", "bridge", "dummy", "ifb", "macvlan", "tun", "veth", "vxlan", "pktgen",
		"sch_*", "cls_*", "act_bpf", "act_gact", "act_mirred", "act_police", "act_skbedit",
		"tcp_*", "af_packet_diag", "udp_diag", "xsk_diag",
	}
	for _, card := range cards {
		patterns = append(patterns, card.modules...)
	}
	slices.Sort(patterns)
	return slices.Compact(patterns)
}

// keepModules moves the wanted modules, and those that they depend on, from a
// kernel's lib/modules/RELEASE to the same place under root, and indexes them for modprobe.
func keepModules(ctx context.Context, source, root string) error {
	release := filepath.Base(source)
	target := filepath.Join(root, "lib", "modules", release)
	if err := os.MkdirAll(target, 0o755); err != nil {
		return err
	}
	available, err := listModules(source)
	if err != nil {
		return err
	}
	var pending []string
	patterns := wantedModules()
	for name := range available {
		if matchesAny(patterns, name) {
			pending = append(pending, name)
		}
	}
	for next := 0; next < len(pending); next++ {
		file, ok := available[pending[next]]
		if !ok { // built in, or kept already
			continue
		}
		delete(available, pending[next])
		dependencies, err := keepModule(ctx, file, target)
		if err != nil {
			return err
		}
		pending = append(pending, dependencies...)
	}
	for _, list := range []string{"modules.builtin", "modules.builtin.modinfo", "modules.order"} {
		if err := os.Rename(filepath.Join(source, list), filepath.Join(target, list)); err != nil {
			return err
		}
	}
	_, err = output(ctx, "", "depmod", "--basedir", root, release)
	return err
}

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, err := path.Match(pattern, name)
		return matched && err == nil
	})
}

// moduleName spells a module's name as the kernel does, with underscores for hyphens.
func moduleName(name string) string { return strings.ReplaceAll(name, "-", "_") }

// listModules returns the file of every module under a folder, by the module's name.
func listModules(folder string) (map[string]string, error) {
	files := map[string]string{}
	err := filepath.WalkDir(folder, func(file string, _ fs.DirEntry, err error) error {
		if name, _, ok := strings.Cut(filepath.Base(file), ".ko"); ok {
			files[moduleName(name)] = file
		}
		return err
	})
	return files, err
}

// keepModule moves a module to a folder, and returns the names of those that it depends on.
func keepModule(ctx context.Context, file, folder string) ([]string, error) {
	// Decompressing it here saves every guest from doing so under emulation.
	if plain, ok := strings.CutSuffix(file, ".xz"); ok {
		if _, err := output(ctx, "", "xz", "--decompress", file); err != nil {
			return nil, err
		}
		file = plain
	}
	dependencies, err := moduleDependencies(file)
	if err != nil {
		return nil, fmt.Errorf("reading the module %s: %w", filepath.Base(file), err)
	}
	return dependencies, os.Rename(file, filepath.Join(folder, filepath.Base(file)))
}

func moduleDependencies(file string) ([]string, error) {
	module, err := elf.Open(file)
	if err != nil {
		return nil, err
	}
	defer module.Close()
	section := module.Section(".modinfo")
	if section == nil {
		return nil, nil
	}
	fields, err := section.Data()
	if err != nil {
		return nil, err
	}
	for field := range strings.SplitSeq(string(fields), "\x00") {
		if list, ok := strings.CutPrefix(field, "depends="); ok && list != "" {
			return strings.Split(moduleName(list), ","), nil
		}
	}
	return nil, nil
}
