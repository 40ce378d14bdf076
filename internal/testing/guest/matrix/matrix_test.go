package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/guest"
)

func jobsFor(t *testing.T, args string) []job {
	t.Helper()
	c, err := parse(strings.Fields(args), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	jobs, err := c.jobs()
	if err != nil {
		t.Fatal(err)
	}
	return jobs
}

func TestTheSubsetCoversEveryKernelCardAndSuite(t *testing.T) {
	covered := map[string]bool{}
	for _, job := range jobsFor(t, "") {
		for _, part := range []string{job.kernel, job.card, job.folder, job.kernel + " " + job.card} {
			covered[part] = true
		}
	}
	wanted := slices.Concat(guest.Kernels, guest.Cards(), []string{"newest igb", "newest virtio-net"})
	for _, suite := range suites {
		wanted = append(wanted, suite.folder)
	}
	for _, part := range wanted {
		if !covered[part] {
			t.Errorf("it lacks %s", part)
		}
	}
}

func TestFlagsChooseTheJobs(t *testing.T) {
	const kernels, cards = 3, 7
	all := jobsFor(t, "-all -package ./internal/testing/cards")
	if len(all) != kernels*cards {
		t.Errorf("the whole matrix has %d pairs, want %d", len(all), kernels*cards)
	}
	for args, want := range map[string][]string{
		"-kernel 6.12 -card igb":              {"6.12 igb ./internal/testing/cards"},
		"-kernel newest,6.1 -package ./ports": {"6.1 veth ./ports", "newest veth ./ports"},
		"-kernel 6.12 -package cli":           {"6.12 veth ./cli"},
		"-kernel 6.1 -card igb -package perf": {"6.1 igb ./perf"},
	} {
		var got []string
		for _, job := range jobsFor(t, args) {
			got = append(got, job.String())
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", args, got, want)
		}
	}
}

func TestBadFlagsAreRefused(t *testing.T) {
	for args, want := range map[string]string{
		"-kernel 5.4":                   "choose from 6.1",
		"-card ixgbe":                   "choose from veth",
		"-table":                        "whole rows",
		"-all -table -run TestCards":    "whole rows",
		"-parallel 0":                   "at least 1",
		"-timeout 0":                    "positive",
		"-script a.sh":                  "one -kernel",
		"-script a.sh -kernel 6.1 -all": "do not apply",
		"-files bin":                    "needs -script",
		"igb":                           "not a flag",
	} {
		if _, err := parse(strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

const (
	started = "=== RUN   TestCards\n=== RUN   TestCards/native\n"
	passing = started + "--- PASS: TestCards (1.00s)\n    --- PASS: TestCards/native (1.00s)\nPASS\n"
)

func TestOnlyTestsThatRanAndPassedCount(t *testing.T) {
	if err := judge(job{}, passing, 0, nil).err; err != nil {
		t.Error(err)
	}
	for _, c := range []struct {
		want     string
		output   string
		status   int
		guestErr error
	}{
		{"TestCards/native was skipped", strings.Replace(passing, "    --- PASS", "    --- SKIP", 1), 0, nil},
		{"TestCards/native failed", strings.ReplaceAll(passing, "PASS", "FAIL"), 1, nil},
		{"TestCards/native did not end", started, 0, nil},
		{"status 2", passing, 2, nil},
		{"no test ran", "", 0, nil},
		{"no test ran", passing + "testing: warning: no tests to run\n", 0, nil},
		{"reported a fault", passing, 0, guest.ErrKernelFault},
	} {
		err := judge(job{}, c.output, c.status, c.guestErr).err
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestTheTableSaysWhatRan(t *testing.T) {
	ran := func(kernel, card, version, output string) outcome {
		result := judge(job{pair: pair{kernel, card}}, output, 0, nil)
		result.version = version
		return result
	}
	outcomes := []outcome{
		ran("newest", "igb", "7.0.1-1", "--- FAIL: TestCards/zero-copy (1s)\n--- PASS: TestCards/packet (1s)\n"),
		ran("6.12", "vmxnet3", "6.12.2-1", started),
		ran("6.1", "igb", "6.1.3-1", passing),
		ran("6.1", "veth", "6.1.3-1", passing),
		ran("6.1", "veth", "6.1.3-1", "--- FAIL: TestOther (1s)\n"),
	}
	module := t.TempDir()
	if err := os.CopyFS(filepath.Join(module, "docs"), os.DirFS("../../../../docs")); err != nil {
		t.Fatal(err)
	}
	if err := rewriteTable(module, nil); err != nil {
		t.Fatal("the real page: ", err)
	}
	empty := "# Kernels\n" + tableStart + tableEnd
	if err := os.WriteFile(filepath.Join(module, tablePage), []byte(empty), 0o600); err != nil {
		t.Fatal(err)
	}
	// The second run replaces one row of the first, and keeps the others.
	outdated := []outcome{ran("newest", "igb", "6.19.1-1", passing)}
	for _, run := range [][]outcome{append(outdated, outcomes[1:]...), outcomes[:1]} {
		if err := rewriteTable(module, run); err != nil {
			t.Fatal(err)
		}
	}
	page, err := os.ReadFile(filepath.Join(module, tablePage))
	if err != nil {
		t.Fatal(err)
	}
	want := tableStart + `
| kernel | card | zero-copy | native | generic | packet | all tests |
|---|---|---|---|---|---|---|
| 6.1.3-1 | veth | – | pass | – | – | **fail** |
| 6.1.3-1 | igb | – | pass | – | – | pass |
| 6.12.2-1 | vmxnet3 | – | **fail** | – | – | **fail** |
| 7.0.1-1 | igb | **fail** | – | – | pass | **fail** |

` + tableEnd
	if !strings.Contains(string(page), want) || !strings.HasPrefix(string(page), "# Kernels") {
		t.Errorf("got\n%s\nwant it to hold\n%s", page, want)
	}
}

func TestAPatternReachesTheShellAsTyped(t *testing.T) {
	const pattern = `^Test(A|B)$/it's "$HOME" \ *`
	got, err := exec.CommandContext(t.Context(), "sh", "-c", "printf %s "+quote(pattern)).Output()
	if err != nil || string(got) != pattern {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestStreamedOutputIsLabelledByWholeLines(t *testing.T) {
	var got strings.Builder
	stream := withoutMarkers{&labelledLines{out: &got, label: "igb"}}
	for _, piece := range []string{"\x16=== RU", "N A\nlog\n\x16---", " PASS: A\n"} {
		if n, err := stream.Write([]byte(piece)); n != len(piece) || err != nil {
			t.Fatalf("wrote %d bytes of %q: %v", n, piece, err)
		}
	}
	want := "[igb] === RUN A\n[igb] log\n[igb] --- PASS: A\n"
	if got.String() != want {
		t.Errorf("got %q, want %q", &got, want)
	}
}

func TestTheManualHasARowForEveryPair(t *testing.T) {
	page, err := os.ReadFile(filepath.Join("../../../..", tablePage))
	if err != nil {
		t.Fatal(err)
	}
	rows := rowsOf(string(page))
	pairs, _ := selection{all: true}.pairs()
	for _, pair := range pairs {
		if rows[pair] == "" {
			t.Errorf("no row for %v", pair)
		}
	}
}
