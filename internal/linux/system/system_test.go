package system

import (
	"os"
	"runtime/debug"
	"strings"
	"testing"
)

func TestKernelAgreesWithProc(t *testing.T) {
	release, err := os.ReadFile("/proc/sys/kernel/osrelease")
	if err != nil || Kernel()+"\n" != string(release) {
		t.Errorf("got %q; /proc has %q, %v", Kernel(), release, err)
	}
}

func TestABuildNamesItsCommit(t *testing.T) {
	const (
		unknown  = "devel, commit unknown (built without version control data), go"
		clean    = "mod\tm\tv1.2.3\t\nbuild\tvcs.revision=abc\nbuild\tvcs.modified=false\n"
		modified = "mod\tm\tv1.2.3+dirty\t\nbuild\tvcs.revision=abc\nbuild\tvcs.modified=true\n"
	)
	for record, want := range map[string]string{
		"":                    unknown,
		"mod\tm\t(devel)\t\n": unknown,
		clean:                 "v1.2.3, commit abc, go",
		modified:              "v1.2.3+dirty, commit abc (modified), go",
	} {
		info, err := debug.ParseBuildInfo(record)
		if err != nil {
			t.Fatal(err)
		}
		got := describe(info).String()
		if !strings.HasPrefix(got, want) {
			t.Errorf("%q gives %q, want %q", record, got, want)
		}
	}
}
