package main

import (
	"debug/elf"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestInstallGivesAStaticProgram(t *testing.T) {
	// Left empty, cgo is on if there is a C compiler.
	for _, cgo := range []string{"CGO_ENABLED=", "CGO_ENABLED=0"} {
		t.Run(cgo, func(t *testing.T) {
			dir := t.TempDir()
			install := exec.CommandContext(t.Context(), "go", "install", ".")
			install.Env = append(os.Environ(), cgo, "GOBIN="+dir)
			if out, err := install.CombinedOutput(); err != nil || strings.Contains(string(out), "warning") {
				t.Fatalf("go install: %v\n%s", err, out)
			}
			program := filepath.Join(dir, "weir")
			checkStatic(t, program)
			checkResolves(t, program)
		})
	}
}

func checkStatic(t *testing.T, program string) {
	file, err := elf.Open(program)
	livetest.Must(t, err)
	defer file.Close()
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_INTERP || segment.Type == elf.PT_DYNAMIC {
			t.Errorf("it has a %v segment", segment.Type)
		}
	}
}

func checkResolves(t *testing.T, program string) {
	var reached atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached.Store(true) }))
	defer server.Close()
	address := strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "localhost", 1)
	show := exec.CommandContext(t.Context(), program, "show", "--api", address)
	show.Dir = t.TempDir()
	show.Env = []string{"GODEBUG=netdns=cgo"} // This asks for glibc's resolver.
	if out, err := show.CombinedOutput(); !reached.Load() {
		t.Errorf("it does not reach a server by name: %v\n%s", err, out)
	}
}
