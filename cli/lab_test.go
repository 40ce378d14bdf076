package cli

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func readResults(t *testing.T, dir string) (r measure.Results) {
	t.Helper()
	livetest.Must(t, json.Unmarshal([]byte(readFile(t, filepath.Join(dir, "results.json"))), &r))
	return r
}

func runLab(t *testing.T, file string, args ...string) (dir string, r measure.Results) {
	t.Helper()
	dir = t.TempDir()
	succeed(t, append([]string{"lab", "run", file, "--out", dir}, args...)...)
	return dir, readResults(t, dir)
}

// allHold runs an experiment once, and fails if a check misses.
func allHold(t *testing.T, text string) {
	t.Helper()
	livetest.Begin(t)
	_, r := runLab(t, writeFile(t, "lab.yaml", text))
	for _, c := range r.Checks {
		t.Logf("%s is %s", c.Name, c.Measured)
		if !c.Holds {
			t.Errorf("%s is %s, not %s", c.Name, c.Measured, c.Expected)
		}
	}
	t.Logf("doubts: %q", r.Doubts)
}

// What each control achieves is proved in virtual time, in internal/hosts/cc. This shows that the kernel
// runs them. The link holds only three packets, so no stall can add more than those to a queue.
func TestTransportsOnOneLink(t *testing.T) {
	allHold(t, `
duration: 3s
warmup: 1500ms
parallel: 4
sweep:
  setup:
    - {label: reno, cc: reno, ecn: no}
    - {label: dctcp, cc: weir_dctcp, ecn: yes}
    - {label: inigo, cc: weir_inigo, ecn: no}
    - {label: inigo-ecn, cc: weir_inigo, ecn: yes}
switches: [{frames: 4096}]
hosts: [{name: a, delay: 2ms}, {name: b, delay: 2ms, rate: 10mbit, qdisc: dctcp k 20 limit 200}]
flows: [{from: a, to: b, count: 2, cc: $cc, ecn: $ecn}]
checks:
  - {value: 'queue_p50("reno", "b")', at_least: 50}
  - {each: [dctcp, inigo, inigo-ecn], value: 'queue_p50("$each", "b")', at_most: 25}
  - {each: [dctcp, inigo, inigo-ecn], value: 'drops("$each", "b")', at_most: 0}
  - {each: [dctcp, inigo-ecn], value: 'marks("$each", "b")', at_least: 1}
  - {each: [reno, inigo], value: 'marks("$each", "b")', at_most: 0}
`)
}

// Reno keeps up to 450 ms of packets waiting, which no stall of the machine resembles.
func TestLowPriorityTransportsYield(t *testing.T) {
	allHold(t, `
duration: 7s
warmup: 4s
parallel: 3
sweep: {cc: [weir_ledbat, weir_lp, weir_nice]}
switches: [{frames: 4096}]
hosts: [{name: a, delay: 10ms}, {name: b, delay: 10ms, rate: 4mbit, qdisc: fifo limit 150}]
flows: [{name: low, from: a, to: b, cc: $cc}, {name: reno, from: a, to: b, cc: reno, count: 2, start: 1s}]
checks:
  - {each: [ledbat, lp, nice], value: 'share("weir_$each", "reno")', at_least: 0.9}
`)
}

func TestACheckFailsOnTheWrongDiscipline(t *testing.T) {
	livetest.Begin(t)
	withoutMarking := strings.NewReplacer("dctcp k 20", "fifo", "10s", "4s", ", weir_inigo", "")
	wrong := withoutMarking.Replace(readFile(t, "../examples/first.yaml"))
	dir := t.TempDir()
	stdout, _, status := weir(t, "lab", "run", writeFile(t, "lab.yaml", wrong), "--out", dir, "--strict")
	r := readResults(t, dir)
	page := readFile(t, dir+"/report.html")
	if status == 0 || r.Checks[0].Holds || !strings.Contains(stdout, "MISSES") || !strings.Contains(page, "✗ misses") {
		t.Errorf("status %d, %+v", status, r.Checks)
	}
}

func TestLabWritesItsFilesAndKeepsEarlierOnes(t *testing.T) {
	livetest.Begin(t)
	const sample = "../internal/lab/plan/testdata/every-key.yaml"
	dir, r := runLab(t, sample, "--quick")
	for _, trial := range r.Runs {
		for subject, metric := range map[string]string{
			"short": "completion_s", "due": "completion_s", "udp": "delivered", "left-right": "queue_max",
			"mix.one": "completion_mean_ms", "queries": "query_mean_ms",
		} {
			if trial.Metrics[subject][metric] == 0 {
				t.Errorf("case %s: %s has no %s", trial.Case, subject, metric)
			}
		}
		if trial.Metrics["steady"]["transfers"] != 4 {
			t.Errorf("case %s: the periodic workload has %v", trial.Case, trial.Metrics["steady"])
		}
	}
	for _, check := range r.Checks {
		if !check.Holds {
			t.Errorf("%+v misses", check)
		}
	}
	for name, want := range map[string]string{
		"summary.csv":   "marked,1,long.2,goodput_mbps,",
		"flows.csv":     "reno,1,probe.1,probe,",
		"queues.csv":    "reno,1,left-right,2.998,",
		"transfers.csv": `marked,1,steady,4,near[12],far,2048,1.25,`,
		"ports.csv":     `,left-right,1\.\d+,5000000,`,
	} {
		text := readFile(t, filepath.Join(dir, name))
		_, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		if err != nil || !regexp.MustCompile(want).MatchString(text) {
			t.Errorf("%s: %v, or no %s", name, err, want)
		}
	}
	page := readFile(t, dir+"/report.html")
	loadsFiles := regexp.MustCompile(`src=|<link|<script`).MatchString(page)
	if !strings.Contains(page, "Two switches &lt;in series&gt;") || strings.Count(page, "<svg") < 10 || loadsFiles {
		t.Error("the report lacks its title or plots, or is not self-contained")
	}
	succeed(t, "lab", "print", dir+"/experiment.yaml")
	fail(t, "from an earlier run", "lab", "run", sample, "--out", dir)
	if readFile(t, dir+"/report.html") != page {
		t.Error("the report was replaced")
	}
	fail(t, `does not offer the congestion control "absent"`, "lab", "run", "--out", t.TempDir(),
		writeFile(t, "lab.yaml", "{hosts: [{name: a}, {name: b}], flows: [{from: a, to: b, cc: absent}]}"))
}

func TestTwoLabsAtOnceAndAnInterruptedOne(t *testing.T) {
	livetest.Begin(t)
	file := writeFile(t, "lab.yaml", `
duration: $length
sweep: {length: [1s, 600s]}
hosts: [{name: a}, {name: b, rate: 5mbit}]
flows: [{from: a, to: b, cc: weir_dctcp}]
checks: [{value: 'goodput_mbps("1s", "tcp")', at_least: 0.1}]`)
	labs := map[string]*process{}
	for range 2 {
		dir := t.TempDir()
		labs[dir] = newProcess(t, "lab", "run", file, "--out", dir)
		livetest.Must(t, labs[dir].Start())
	}
	for dir, p := range labs {
		p.await(`\[2/2\] 600s, 10m0s left`)
		status := p.stop(os.Interrupt)
		r := readResults(t, dir)
		if status != 130 || r.Interrupted == "" || !r.Checks[0].Holds {
			t.Errorf("status %d, %+v", status, r)
		}
	}
	left := offeredControls(t)
	if len(left) > 0 {
		t.Errorf("left behind: %s", left)
	}
}

func TestAStandingLab(t *testing.T) {
	livetest.Begin(t)
	for _, program := range []string{"ping", "iperf3"} {
		if _, err := exec.LookPath(program); err != nil {
			livetest.Skip(t, err)
		}
	}
	name := fmt.Sprint("--name=test-", os.Getpid())
	lab := func(args ...string) string {
		p := newProcess(t, append([]string{"lab", args[0], name}, args[1:]...)...)
		var out strings.Builder
		p.Stdout = &out
		if err := p.Run(); err != nil {
			return fmt.Sprint(err, &p.stderr, &out)
		}
		return out.String()
	}
	want := func(pattern string, args ...string) {
		t.Helper()
		out := lab(args...)
		if !regexp.MustCompile(pattern).MatchString(out) {
			t.Errorf("%v: no %s in %s", args, pattern, out)
		}
	}
	want(`host b +198.18.0.2`, "up", "../examples/first.yaml")
	defer func() {
		want(`^$`, "down")
		want("no lab named", "exec", "a", "true")
	}()
	want("is up already", "up", "../examples/first.yaml")
	want(`min/avg/max/mdev = ([4-9]|\d\d+)\.`, "exec", "a", "ping", "-c", "3", "-i", "0.1", "b")
	want("exit status 7", "exec", "a", "sh", "-c", "exit 7")

	server := newProcess(t, "lab", "exec", name, "b", "iperf3", "--server", "--forceflush")
	server.Stdout = &server.stderr
	livetest.Must(t, server.Start())
	server.await("listening")
	want(`snd_tcp_congestion weir_dctcp\s+rcv_tcp_congestion weir_dctcp`,
		"exec", "a", "iperf3", "-V", "-c", "b", "-n", "1M", "-C", "weir_dctcp")
}
