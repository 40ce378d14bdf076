package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/atomicfile"
	"github.com/weir-switch/weir/internal/capture"
	"github.com/weir-switch/weir/internal/cleanup"
	"github.com/weir-switch/weir/internal/progress"
	"github.com/weir-switch/weir/internal/replay"
	"github.com/weir-switch/weir/internal/sample"
)

var replayFlags = keyFlags{seedFlag, {"frames", "frames", "the `NUMBER` of packets that queue and link can hold together"}}

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay IN.pcap --out OUT.pcap --rate RATE",
		Short: "Run a capture through one port in virtual time",
		Long: `Run a capture through one port of the real engine in virtual time, and write
what leaves as a nanosecond pcap. The same input and seed give the same bytes.
It needs no privileges. IN may be pcap or pcapng, gzipped, or - for standard input.`,
		Example: `  weir replay in.pcap --out out.pcap --rate 10mbit --qdisc fq_codel --events events.csv`,
		Args:    exactly(1),
	}
	out := cmd.Flags().StringP("out", "o", "", "write the packets that leave to `FILE`")
	events := cmd.Flags().String("events", "", "write a CSV row for each packet to `FILE`")
	asJSON := cmd.Flags().Bool("json", false, "print the summary as JSON")
	for _, flags := range []keyFlags{portFlags, bufferFlags, replayFlags} {
		flags.addTo(cmd)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch in, trace := args[0], portFlags.given(cmd)["trace_file"]; {
		case *out == "" || *out == "-" || *events == "-":
			return errors.New("--out needs a file, as does --events: standard output has the summary")
		case atomicfile.Same(in, *out), atomicfile.Same(in, *events):
			return fmt.Errorf("%s is the input: write to another file", in)
		case trace != "" && (atomicfile.Same(trace, *out) || atomicfile.Same(trace, *events)):
			return fmt.Errorf("%s is the trace: write to another file", trace)
		case atomicfile.Same(*out, *events):
			return errors.New("--out and --events name one file")
		}
		options, err := replayOptions(cmd)
		if err != nil {
			return err
		}
		summary, err := replayFiles(cmd, args[0], *out, *events, options)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), summary)
		default:
			return printSummary(cmd.OutOrStdout(), summary)
		}
	}
	return cmd
}

func replayOptions(cmd *cobra.Command) (replay.Options, error) {
	config, err := control.DefaultConfig().With(replayFlags.given(cmd))
	if err == nil {
		config, err = config.WithBuffer(bufferFlags.given(cmd))
	}
	if err == nil {
		config, err = config.WithPort("out", portFlags.given(cmd))
	}
	if err != nil {
		return replay.Options{}, err
	}
	if !slices.ContainsFunc([]string{"rate", "schedule", "trace"}, cmd.Flags().Changed) {
		return replay.Options{}, errors.New("--rate is missing: give the link's, such as 10mbit, 0 for none, or --schedule or --trace")
	}
	printWarnings(cmd, config.Warnings())
	engine, settings := config.Engine(), config.Settings()
	return replay.Options{Port: engine.Ports[0], Buffer: engine.Buffer, Frames: settings.Frames, Seed: uint64(settings.Seed)}, nil
}

func replayFiles(cmd *cobra.Command, in, out, events string, options replay.Options) (summary replay.Summary, err error) {
	var opened cleanup.Stack
	defer opened.CloseInto(&err)
	input := os.Stdin
	if in != "-" {
		if input, err = os.Open(in); err != nil {
			return summary, err
		}
		opened.Add(input)
	}
	reader, err := capture.NewReader(input)
	if err != nil {
		return summary, fmt.Errorf("%s %w", in, err)
	}
	var outputs []*atomicfile.File
	for writer, path := range map[*io.Writer]string{&options.Out: out, &options.Events: events} {
		if path == "" {
			continue
		}
		file, err := atomicfile.Create(path)
		if err != nil {
			return summary, err
		}
		opened.Add(file)
		*writer, outputs = file, append(outputs, file)
	}

	status := progress.New(cmd.ErrOrStderr())
	options.Progress = replayProgress(status, input)
	summary, err = replay.Run(cmd.Context(), reader, options)
	if status.Clear(); err != nil {
		return summary, fmt.Errorf("replay %s: %w", in, err)
	}
	printWarnings(cmd, reader.Warnings())
	if n := summary.Drops["pool"]; n > 0 {
		printWarnings(cmd, []string{fmt.Sprintf("%d packets were dropped for want of frames: raise --frames from %d", n, options.Frames)})
	}
	return summary, atomicfile.Commit(outputs...)
}

// replayProgress reports once a second, so that a short replay says nothing.
func replayProgress(status *progress.Line, input *os.File) func(int) {
	last := time.Now()
	return func(packets int) {
		if time.Since(last) < time.Second {
			return
		}
		last = time.Now()
		at, seekErr := input.Seek(0, io.SeekCurrent)
		if info, err := input.Stat(); err == nil && seekErr == nil && info.Size() > 0 {
			status.Step("%d packets, %d%%", packets, 100*at/info.Size())
		} else {
			status.Step("%d packets", packets)
		}
	}
}

func printSummary(out io.Writer, s replay.Summary) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "qdisc\t%s\n", s.Qdisc)
	if len(s.QdiscStats) > 0 {
		fmt.Fprintf(table, "state\t%s\n", listValues(s.QdiscStats))
	}
	fmt.Fprintf(table, "received\t%d packets, %d B\n", s.RxPackets, s.RxBytes)
	fmt.Fprintf(table, "sent\t%d packets, %d B, in %s\n", s.TxPackets, s.TxBytes, sample.Time(s.Duration))
	fmt.Fprintf(table, "marks\t%d\n", s.Marks)
	fmt.Fprintf(table, "drops\t%s\n", describeDrops(s.Drops))
	fmt.Fprintf(table, "longest queue\t%d B\n", s.PeakBytes)
	fmt.Fprintf(table, "sojourn\t%s\n", describeDurations(s.Sojourn))
	return table.Flush()
}
