package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// builder makes static test binaries.
type builder struct {
	module string // the clone's folder
	into   string // the folder for the binaries
}

func findModule(ctx context.Context) (string, error) {
	file, err := exec.CommandContext(ctx, "go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("go env: %w", err)
	}
	module, ok := strings.CutSuffix(strings.TrimSpace(string(file)), "/go.mod")
	if !ok {
		return "", errors.New("run this in a clone of weir")
	}
	return module, nil
}

func (b builder) binary(s suite) string { return filepath.Join(b.into, s.folder, "test") }

// build compiles a suite's tests, and reports whether its pattern selects any of them.
func (b builder) build(ctx context.Context, s suite) (bool, error) {
	compile := exec.CommandContext(ctx, "go", "test", "-c", "-vet=off", "-ldflags=-s", "-o", b.binary(s), "./"+s.folder)
	compile.Dir = b.module
	compile.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := compile.CombinedOutput(); err != nil {
		return false, fmt.Errorf("building the tests of ./%s: %w\n%s", s.folder, err, output)
	}
	if _, err := os.Stat(b.binary(s)); err != nil {
		return false, fmt.Errorf("./%s has no tests", s.folder)
	}
	if s.run == "" {
		return true, nil
	}
	topLevel, _, _ := strings.Cut(s.run, "/")
	list := exec.CommandContext(ctx, b.binary(s), "-test.list", "(?:"+topLevel+")")
	list.Dir = filepath.Join(b.module, s.folder)
	names, err := list.CombinedOutput()
	if err != nil {
		return false, fmt.Errorf("listing the tests of ./%s: %w\n%s", s.folder, err, names)
	}
	return len(names) > 0, nil
}

// files returns what a suite's guest needs, laid out as in the clone.
func (b builder) files(s suite) map[string]string {
	files := map[string]string{filepath.Join(s.folder, "test"): b.binary(s)}
	for _, data := range []string{"examples", filepath.Join(s.folder, "testdata")} {
		source := filepath.Join(b.module, data)
		if _, err := os.Stat(source); err == nil {
			files[data] = source
		}
	}
	return files
}
