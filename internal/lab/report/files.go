// Package report is the last step of a lab: results and samples become results.json, CSV files and a web page.
package report

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/run"
)

type output struct {
	*plan.Experiment
	results measure.Results
	runs    []*run.Record
}

var files = map[string]func(output, io.Writer) error{
	"report.html":     output.page,
	"results.json":    output.json,
	"experiment.yaml": output.effective,
	"summary.csv":     output.summaryCSV,
	"flows.csv":       output.flowsCSV,
	"ports.csv":       output.portsCSV,
	"queues.csv":      output.queuesCSV,
	"transfers.csv":   output.transfersCSV,
}

// Prepare makes the directory, and makes sure that the results can go there
// without replacing earlier ones, unless that is allowed.
func Prepare(dir string, replace bool) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if _, err := os.Lstat(filepath.Join(dir, name)); !replace && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf(
				"%s has %s from an earlier run: choose another --out, or replace it with --force",
				dir,
				name,
			)
		}
	}
	probe, err := job.CreateFile(filepath.Join(dir, "results.json"))
	if err != nil {
		return err
	}
	return probe.Close()
}

// Write writes every file. They appear together.
func Write(dir string, e *plan.Experiment, results measure.Results, runs []*run.Record) (err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	var written []*job.File
	for name, write := range files {
		file, err := job.CreateFile(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		opened.Add(file)
		if err := write(output{e, results, runs}, file); err != nil {
			return fmt.Errorf("write %s: %w", name, err)
		}
		written = append(written, file)
	}
	return job.CommitFiles(written...)
}

func (o output) json(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(o.results)
}

func (o output) effective(out io.Writer) error {
	_, err := fmt.Fprintf(
		out,
		"# As run by weir %s, on Linux %s. Repeat it with: weir lab run experiment.yaml --out DIR\n%s",
		o.results.Version,
		o.results.Kernel,
		o.Effective,
	)
	return err
}

// table writes a CSV file whose rows start with the case and the repetition.
// No name in it can be taken for a formula, as each starts with a letter or a digit.
func (o output) table(out io.Writer, header []string, rows func(i int, record *run.Record, row func(...any))) error {
	w := csv.NewWriter(out)
	_ = w.Write(append([]string{"case", "repetition"}, header...)) // the writer keeps its first error
	for i, record := range o.runs {
		rows(i, record, func(cells ...any) {
			record := []string{record.Label, strconv.Itoa(record.Repetition)}
			for _, cell := range cells {
				if x, ok := cell.(float64); ok {
					cell = strconv.FormatFloat(x, 'g', 9, 64)
				}
				record = append(record, fmt.Sprint(cell))
			}
			_ = w.Write(record)
		})
	}
	w.Flush()
	return w.Error()
}

func (o output) summaryCSV(out io.Writer) error {
	return o.table(out, []string{"subject", "metric", "value"}, func(i int, _ *run.Record, row func(...any)) {
		metrics := o.results.Runs[i].Metrics
		for _, subject := range slices.Sorted(maps.Keys(metrics)) {
			for _, metric := range slices.Sorted(maps.Keys(metrics[subject])) {
				row(subject, metric, metrics[subject][metric])
			}
		}
	})
}

func (o output) flowsCSV(out io.Writer) error {
	header := []string{
		"flow",
		"kind",
		"time_s",
		"delivered_bytes",
		"goodput_mbps",
		"rtt_ms",
		"cwnd_packets",
		"retransmissions",
		"request_bps",
		"grant_bps",
	}
	return o.table(out, header, func(_ int, record *run.Record, row func(...any)) {
		for _, f := range record.Flows {
			for i, s := range f.Samples {
				rtt := s.RTT.Seconds() * 1e3
				switch {
				case f.Kind == plan.Probe:
					row(f.Name, f.Protocol(), s.At.Seconds(), "", "", rtt, "", "", "", "")
				case i == 0: // its start
				case f.Kind == plan.UDP:
					row(
						f.Name,
						f.Protocol(),
						s.At.Seconds(),
						s.Delivered,
						f.Goodput(f.Samples[i-1].At, s.At),
						"",
						"",
						"",
						"",
						"",
					)
				default:
					row(
						f.Name,
						f.Protocol(),
						s.At.Seconds(),
						s.Delivered,
						f.Goodput(f.Samples[i-1].At, s.At),
						rtt,
						s.Window,
						s.Retransmissions,
						blankUnless(s.Grant > 0, s.Request),
						blankUnless(s.Grant > 0, s.Grant),
					)
				}
			}
		}
	})
}

func blankUnless(known bool, cell any) any {
	if known {
		return cell
	}
	return ""
}

func (o output) transfersCSV(out io.Writer) error {
	header := []string{
		"workload",
		"arrival",
		"from",
		"to",
		"bytes",
		"planned_s",
		"started_s",
		"deadline_ms",
		"completion_ms",
		"ideal_ms",
		"missed",
		"quenched",
	}
	return o.table(out, header, func(_ int, record *run.Record, row func(...any)) {
		for _, w := range record.Workloads {
			for _, t := range w.Transfers {
				deadline := record.TransferDeadline(t)
				row(
					w.Name,
					t.Arrival,
					t.From,
					t.To,
					t.Size,
					t.At.Seconds(),
					blankUnless(t.Started != 0, t.Started.Seconds()),
					blankUnless(
						t.Deadline != 0,
						t.Deadline.Seconds()*1e3,
					),
					blankUnless(t.Completion != 0, t.Completion.Seconds()*1e3),
					t.Ideal.Seconds()*1e3,
					blankUnless(deadline != run.Undecided && t.Started != 0, deadline == run.Missed),
					t.Quenched,
				)
			}
		}
	})
}

func (o output) portsCSV(out io.Writer) error {
	header := []string{
		"port",
		"time_s",
		"rate_bps",
		"tx_packets",
		"tx_bytes",
		"sojourn_sum_ns",
		"sojourn_count",
		"marks",
	}
	var causes []string
	if len(o.runs) > 0 && len(o.runs[0].Ports[0].Samples) > 0 {
		causes = slices.Sorted(maps.Keys(o.runs[0].Ports[0].Samples[0].Drops))
	}
	for _, cause := range causes {
		header = append(header, "drops_"+cause)
	}
	header = append(header, "rx_packets", "flood_copies", "held_packets")
	return o.table(out, header, func(_ int, record *run.Record, row func(...any)) {
		for _, p := range record.Ports {
			for i, s := range p.Samples {
				cells := []any{
					p.Name, s.At.Seconds(), p.Rate(i), s.TxPackets, s.TxBytes,
					strconv.FormatFloat(s.Sojourn.SumSeconds*1e9, 'f', 0, 64), s.Sojourn.Count, s.Marks,
				}
				for _, cause := range causes {
					cells = append(cells, s.Drops[cause])
				}
				row(append(cells, s.RxPackets, s.FloodCopies, s.BacklogPackets+s.InFlightPackets)...)
			}
		}
	})
}

func (o output) queuesCSV(out io.Writer) error {
	return o.table(
		out,
		[]string{"port", "time_s", "packets", "bytes"},
		func(_ int, record *run.Record, row func(...any)) {
			for _, p := range record.Ports {
				for i, s := range p.Queue {
					row(p.Name, float64(i)*record.Sample.Seconds(), s.Packets, s.Bytes)
				}
			}
		},
	)
}
