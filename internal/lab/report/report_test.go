package report

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
	"github.com/weir-switch/weir/queues"
)

const ms = time.Millisecond

const experiment = `
title: D3 <script> & friends
duration: 2s
warmup: 0s
sample: 500ms
hosts: [{name: a}, {name: b, rate: 10mbit}]
flows: [{name: bulk, from: a, to: b, cc: d3}]
udp: [{name: voice, from: a, to: b, rate: 1mbit}]
probes: [{name: ping, from: a, to: b}]
queries: [{name: search, from: a, to: b, interval: 1s, replies: [{size: 1000}]}]
`

// madeUpFlows has a flow that runs at 8 and then 4 Mbit/s, a stream of 1 Mbit/s, and a probe with one echo.
func madeUpFlows(traffic []plan.Traffic) []*run.Flow {
	sample := func(at time.Duration, delivered int64, rtt time.Duration, window int) run.FlowSample {
		s := run.FlowSample{At: at}
		s.Delivered = delivered
		s.RTT = rtt
		s.Window = window
		return s
	}
	samples := map[string][]run.FlowSample{
		"bulk":  {{}, sample(1000*ms, 1_000_000, 5*ms, 770), sample(2000*ms, 1_500_000, 7*ms, 784)},
		"voice": {{}, sample(2000*ms, 250_000, 0, 0)},
		"ping":  {sample(500*ms, 0, 2500*time.Microsecond, 0)},
	}
	granted := &samples["bulk"][2]
	granted.Request = 5e6
	granted.Grant = 4e6
	var flows []*run.Flow
	for _, t := range traffic {
		flows = append(flows, &run.Flow{Traffic: t, Samples: samples[t.Group]})
	}
	return flows
}

// madeUpPort sends 15 Mbit in 2 s on a link of 10 Mbit/s. Its queue has 10 packets and then 30.
func madeUpPort() *run.Port {
	first := run.PortSample{Link: queues.Link{Rate: 10e6}}
	first.Drops = map[string]uint64{"limit": 0, "aqm": 0}
	last := run.PortSample{At: 2000 * ms, Link: first.Link}
	last.PortStats = dataplane.PortStats{
		RxPackets: 600, FloodCopies: 1, TxPackets: 1250, TxBytes: 1_875_000, Marks: 9,
		Drops:          map[string]uint64{"limit": 5, "aqm": 2},
		BacklogPackets: 30, InFlightPackets: 4,
		Sojourn: dataplane.Durations{Count: 1250, SumSeconds: 12.5},
	}
	queue := []dataplane.QueueSample{{Packets: 10, Bytes: 15_000}, {Packets: 30, Bytes: 45_000}}
	return &run.Port{Name: "b", Samples: []run.PortSample{first, last}, Queue: queue}
}

// madeUpTransfers has a transfer that meets its deadline of 20 ms, one that misses it, and one that never started.
func madeUpTransfers() []*run.Transfer {
	transfer := func(arrival int, started, completion time.Duration) *run.Transfer {
		at := time.Duration(arrival) * 500 * ms
		return &run.Transfer{
			Transfer: plan.Transfer{Arrival: arrival, At: at, From: "a", To: "b", Size: 1000, Deadline: 20 * ms},
			Outcome:  run.Outcome{Completion: completion},
			Started:  started,
			Ideal:    2 * ms,
		}
	}
	return []*run.Transfer{transfer(1, 501*ms, 10*ms), transfer(2, 1001*ms, 30*ms), transfer(3, 0, 0)}
}

// writeReport writes the report of one made-up trial, and returns its directory.
func writeReport(t *testing.T) string {
	t.Helper()
	e, err := plan.Parse([]byte(experiment), ".", plan.Options{Metrics: measure.Names()})
	if err != nil {
		t.Fatal(err)
	}
	trial := e.Batch(0)[0]
	records := []*run.Record{{
		Trial:     trial,
		Length:    trial.Duration,
		Flows:     madeUpFlows(trial.Traffic),
		Ports:     []*run.Port{madeUpPort()},
		Workloads: []*run.Workload{{Workload: trial.Workloads[0], Transfers: madeUpTransfers()}},
	}}
	dir := t.TempDir()
	results := measure.Summarize(e, records, measure.Circumstances{})
	if err := Write(dir, e, results, records); err != nil {
		t.Fatal(err)
	}
	return dir
}

func readFile(t *testing.T, dir, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// readCSV returns a file's rows, each with its cells joined by commas. The reader refuses rows of unequal length.
func readCSV(t *testing.T, dir, name string) (lines []string) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(readFile(t, dir, name))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, cells := range rows {
		lines = append(lines, strings.Join(cells, ","))
	}
	return lines
}

func TestCSVFilesHaveTheSamples(t *testing.T) {
	dir := writeReport(t)
	for name, want := range map[string][]string{
		"flows.csv": {
			"case,repetition,flow,kind,time_s,delivered_bytes,goodput_mbps," +
				"rtt_ms,cwnd_packets,retransmissions,request_bps,grant_bps",
			"run,1,bulk.1,d3,1,1000000,8,5,770,0,,",
			"run,1,bulk.1,d3,2,1500000,4,7,784,0,5000000,4000000",
			"run,1,voice.1,udp,2,250000,1,,,,,",
			"run,1,ping.1,probe,0.5,,,2.5,,,,",
		},
		"ports.csv": {
			"case,repetition,port,time_s,rate_bps,tx_packets,tx_bytes,sojourn_sum_ns,sojourn_count,marks," +
				"drops_aqm,drops_limit,rx_packets,flood_copies,held_packets",
			"run,1,b,0,10000000,0,0,0,0,0,0,0,0,0,0",
			"run,1,b,2,10000000,1250,1875000,12500000000,1250,9,2,5,600,1,34",
		},
		"queues.csv": {
			"case,repetition,port,time_s,packets,bytes",
			"run,1,b,0,10,15000",
			"run,1,b,0.5,30,45000",
		},
		"transfers.csv": {
			"case,repetition,workload,arrival,from,to,bytes,planned_s,started_s," +
				"deadline_ms,completion_ms,ideal_ms,missed,quenched",
			"run,1,search,1,a,b,1000,0.5,0.501,20,10,2,false,false",
			"run,1,search,2,a,b,1000,1,1.001,20,30,2,true,false",
			"run,1,search,3,a,b,1000,1.5,,20,,2,,false",
		},
	} {
		got := readCSV(t, dir, name)
		if !slices.Equal(got, want) {
			t.Errorf("%s has\n%s\nwant\n%s", name, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}

func TestSummaryHasTheMetrics(t *testing.T) {
	got := readCSV(t, writeReport(t), "summary.csv")
	for _, want := range []string{
		"case,repetition,subject,metric,value",
		"run,1,b,utilisation,0.75",
		"run,1,b,queue_mean,20",
		"run,1,bulk,goodput_mbps,6",
		"run,1,bulk,cwnd_mean,777",
		"run,1,search,missed_percent,50",
	} {
		if !slices.Contains(got, want) {
			t.Errorf("summary.csv lacks the row %s", want)
		}
	}
}

func TestPageEscapesTheTitle(t *testing.T) {
	page := readFile(t, writeReport(t), "report.html")
	if !strings.Contains(page, "<h1>D3 &lt;script&gt; &amp; friends</h1>") {
		t.Error("the page lacks the escaped title")
	}
	if strings.Contains(page, "<script>") {
		t.Error("the title's markup reached the page")
	}
}

func TestTablesHaveTheMeasuredMetricsThatDeclareAColumn(t *testing.T) {
	page := readFile(t, writeReport(t), "report.html")
	for text, want := range map[string]bool{
		"<th>flows<th>goodput (Mbit/s)<th>": true,
		"<td>run<td>bulk<td>6<td>":          true,
		// The mean window is measured, but declares no column.
		"<td>777": false,
		// The completion time declares a column, but no flow finished.
		"<th>completion (s)": false,
	} {
		got := strings.Contains(page, text)
		if got != want {
			t.Errorf("the page contains %q: %v, want %v", text, got, want)
		}
	}
}

func TestPageLeavesOutEmptyFigures(t *testing.T) {
	page := readFile(t, writeReport(t), "report.html")
	if !strings.Contains(page, "<b>Congestion window</b>") {
		t.Error("the page lacks the flow's congestion window")
	}
	if strings.Contains(page, "<b>Completion time over deadline</b>") {
		t.Error("the page has a figure of flows' deadlines, though no flow has one")
	}
}

func TestPrepareRefusesEarlierResults(t *testing.T) {
	fresh := filepath.Join(t.TempDir(), "new")
	for range 2 { // The first call must leave nothing that the second takes for a result.
		if err := Prepare(fresh, false); err != nil {
			t.Errorf("a directory without results is refused: %v", err)
		}
	}

	dir := writeReport(t)
	before := readFile(t, dir, "results.json")
	err := Prepare(dir, false)
	if err == nil || !strings.Contains(err.Error(), "from an earlier run") {
		t.Errorf("with earlier results, the error is %v", err)
	}
	if err := Prepare(dir, true); err != nil {
		t.Errorf("results that may be replaced are refused: %v", err)
	}
	if readFile(t, dir, "results.json") != before {
		t.Error("the earlier results changed before there were new ones")
	}
}

func TestGrantsAreShownForFlowsAfterManyWithoutAny(t *testing.T) {
	var record run.Record
	for range palette {
		record.Flows = append(record.Flows, new(run.Flow))
	}
	granted := &run.Flow{Traffic: plan.Traffic{Name: "d3.1"}, Samples: make([]run.FlowSample, 1)}
	granted.Samples[0].Grant = 1e6
	record.Flows = append(record.Flows, granted)
	figures, err := drawAll([]*chart{grantChart(&record)})
	if err != nil || len(figures) != 1 || figures[0].Legend[0].Name != "d3.1" {
		t.Errorf("the figures are %+v, with the error %v", figures, err)
	}
}
