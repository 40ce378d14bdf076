package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/monitor"
	"github.com/weir-switch/weir/internal/replay"
	"github.com/weir-switch/weir/internal/replay/capture"
	"github.com/weir-switch/weir/internal/text/notation"
)

var replayFlags = keyFlags{
	seedFlag,
	{"frames", "frames", "the `NUMBER` of packets that the queue and the link can hold together"},
}

func replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay IN.pcap --out OUT.pcap --rate RATE",
		Short: "Run a capture through one port in virtual time",
		Long: `Run a capture through one port of the real engine in virtual time, and write the
packets that leave as a pcap with nanosecond timestamps. The same input and seed always
give the same output. The command needs no privileges.

IN may be pcap or pcapng, plain or gzipped, or - for standard input. If --out or
--events is -, it goes to standard output and the summary goes to standard error.`,
		Example: `  weir replay in.pcap --out out.pcap --rate 10mbit --qdisc fq_codel --events events.csv
  tcpdump -r in.pcap -w - tcp | weir replay - --out - --rate 10mbit | tcpdump -nr -`,
		Args: exactly(1),
	}
	var paths replayPaths
	cmd.Flags().StringVarP(&paths.out, "out", "o", "",
		"write the packets that leave to `FILE`, or - for standard output")
	cmd.Flags().StringVar(&paths.events, "events", "",
		"write a CSV row for each packet to `FILE`, or - for standard output")
	asJSON := cmd.Flags().Bool("json", false, "print the summary as JSON")
	for _, flags := range []keyFlags{portFlags, bufferFlags, replayFlags} {
		flags.addTo(cmd)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		paths.in = args[0]
		paths.trace = portFlags.given(cmd)["trace_file"]
		if err := paths.check(cmd.OutOrStdout()); err != nil {
			return err
		}
		options, err := unlessInterrupted(cmd.Context(), func() (replay.Options, error) { return replayOptions(cmd) })
		if err != nil {
			return err
		}
		summary, err := replayFiles(cmd, paths, options)
		if err != nil {
			return err
		}
		report := cmd.OutOrStdout()
		if isStdout(paths.out) || isStdout(paths.events) {
			report = cmd.ErrOrStderr()
		}
		if *asJSON {
			return printJSON(report, summary)
		}
		return printSummary(report, summary)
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
		return replay.Options{}, errors.New("--rate is missing: give the link's rate, such as 10mbit " +
			"or 0 for no limit, or use --schedule or --trace")
	}
	printWarnings(cmd, config.Warnings())
	engine := config.Engine()
	settings := config.Settings()
	return replay.Options{
		Port:   engine.Ports[0],
		Buffer: engine.Buffer,
		Frames: settings.Frames,
		Seed:   uint64(settings.Seed),
	}, nil
}

// replayFiles opens the input and the outputs, runs the replay, and keeps the outputs only if it succeeds.
func replayFiles(cmd *cobra.Command, paths replayPaths, options replay.Options) (summary replay.Summary, err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	input, name := os.Stdin, "standard input"
	if paths.in != "-" {
		name = paths.in
		// Opening a named pipe waits for its writer.
		input, err = unlessInterrupted(cmd.Context(), func() (*os.File, error) { return os.Open(name) })
		if err != nil {
			return summary, err
		}
		opened.Add(input)
	}
	stream := interruptible(cmd.Context(), input)
	opened.Add(stream)
	reader, err := capture.NewReader(stream)
	if err != nil {
		return summary, fmt.Errorf("%s %w", name, err)
	}
	outputs := replayOutputs{stdout: bufio.NewWriterSize(cmd.OutOrStdout(), 1<<16), opened: &opened}
	options.Out, err = outputs.create(paths.out)
	if err == nil && paths.events != "" {
		options.Events, err = outputs.create(paths.events)
	}
	if err != nil {
		return summary, err
	}

	status := job.NewProgress(cmd.ErrOrStderr())
	options.Progress = replayProgress(status, input)
	summary, err = replay.Run(cmd.Context(), reader, options)
	status.Clear()
	if err == nil {
		err = outputs.commit()
	}
	if errors.Is(err, syscall.EPIPE) {
		return summary, errors.New("the output pipe was closed before the replay ended")
	}
	if err != nil {
		return summary, fmt.Errorf("replay %s: %w", name, err)
	}
	printWarnings(cmd, reader.Warnings())
	drops := summary.Drops["pool"]
	if drops > 0 {
		warnf(cmd, "%d packets were dropped because the frame pool ran short: raise --frames from %d",
			drops, options.Frames)
	}
	return summary, nil
}

// replayProgress returns a callback that reports at most once a second, so a short replay prints no progress.
func replayProgress(status *job.Progress, input *os.File) func(int) {
	last := time.Now()
	return func(packets int) {
		if time.Since(last) < time.Second {
			return
		}
		last = time.Now()
		offset, seekErr := input.Seek(0, io.SeekCurrent)
		info, statErr := input.Stat()
		if seekErr == nil && statErr == nil && info.Size() > 0 {
			status.Step("%d packets, %d%%", packets, 100*offset/info.Size())
		} else {
			status.Step("%d packets", packets)
		}
	}
}

func printSummary(out io.Writer, s replay.Summary) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "qdisc\t%s\n", s.Qdisc)
	if len(s.QdiscStats) > 0 {
		fmt.Fprintf(table, "state\t%s\n", monitor.ListValues(s.QdiscStats))
	}
	fmt.Fprintf(table, "received\t%d packets, %d B\n", s.RxPackets, s.RxBytes)
	fmt.Fprintf(table, "sent\t%d packets, %d B, in %s\n", s.TxPackets, s.TxBytes, notation.MeasuredTime(s.Duration))
	fmt.Fprintf(table, "marks\t%d\n", s.Marks)
	fmt.Fprintf(table, "drops\t%s\n", monitor.DescribeDrops(s.Drops))
	fmt.Fprintf(table, "longest queue\t%d B\n", s.PeakBytes)
	fmt.Fprintf(table, "sojourn\t%s\n", monitor.DescribeDurations(s.Sojourn))
	return table.Flush()
}
