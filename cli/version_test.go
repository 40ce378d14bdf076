package cli

import (
	"encoding/json"
	"runtime"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

// packaging/test compares the commit of a real build with git's.
func TestVersion(t *testing.T) {
	line := succeed(t, "version")
	flag := succeed(t, "--version")
	if flag != line {
		t.Errorf("--version gives %q, and version %q", flag, line)
	}
	var build struct{ Version, Commit, Go, Platform string }
	livetest.Must(t, json.Unmarshal([]byte(succeed(t, "version", "--json")), &build))
	if build.Go != runtime.Version() || build.Platform != runtime.GOOS+"/"+runtime.GOARCH {
		t.Errorf("got %+v", build)
	}
	commit := "commit " + build.Commit
	if build.Commit == "" {
		commit = "without version control data"
	}
	for _, want := range []string{"weir " + build.Version + ",", commit, build.Go, build.Platform} {
		if !strings.Contains(line, want) {
			t.Errorf("%q lacks %q", line, want)
		}
	}
	fail(t, "usage: weir version", "version", "now")
}
