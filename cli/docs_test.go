package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestTheReferencePageIsCurrent(t *testing.T) {
	if succeed(t, "qdiscs", "--markdown") != readFile(t, "../docs/reference/disciplines.md") {
		t.Error("run: go run ./cmd/weir qdiscs --markdown > docs/reference/disciplines.md")
	}
}

// This follows docs/how-to/own-discipline.md without a network. The page lists the requirements with `go mod tidy`,
// which fetches more modules than building weir does, so the test copies them from weir's go.mod instead.
func TestADisciplineFromAnotherModule(t *testing.T) {
	clone, err := filepath.Abs("..")
	livetest.Must(t, err)
	dir := t.TempDir()
	run := func(args ...string) string {
		cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "GOFLAGS=-buildvcs=false", "GOPROXY=off", "GOWORK=off")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, out)
		}
		return string(out)
	}
	for name, text := range map[string]string{
		"main.go":  readFile(t, "../examples/lifo/main.go"),
		"go.sum":   readFile(t, "../go.sum"),
		"go.mod":   readFile(t, "../go.mod"),
		"in.pcap":  plainPcap(conversation(5, time.Microsecond)),
		"lab.yaml": "ports: [{name: a, qdisc: {kind: lifo}}]",
	} {
		livetest.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	run("go", "mod", "edit", "-module", "example.org/lifo")
	const module = "github.com/weir-switch/weir"
	run("go", "mod", "edit", "-require", module+"@v0.0.0", "-replace", module+"="+clone)
	run("go", "build")

	help := run("./lifo", "qdiscs", "lifo")
	checked := run("./lifo", "check", "lab.yaml")
	if !strings.Contains(help, "default 100p") || !strings.Contains(checked, `"limit": "100p"`) {
		t.Error("its parameter is missing from the help or the configuration")
	}
	run("./lifo", "replay", "in.pcap", "--out", "out.pcap", "--rate", "8mbit", "--qdisc", "lifo limit 3")
	var ids []uint32
	for _, r := range replayAt8Mbit(t, readFile(t, filepath.Join(dir, "out.pcap"))).records {
		ids = append(ids, frames.ID(r.data))
	}
	if !slices.Equal(ids, []uint32{0, 4, 3, 2}) {
		t.Errorf("sent %v", ids)
	}
}

func TestTheTestbedPageIsTrue(t *testing.T) {
	page := readFile(t, "../docs/reference/testbed.md")
	if !strings.Contains(page, readFile(t, "../examples/first.yaml")) {
		t.Error("it does not show examples/first.yaml")
	}
}
