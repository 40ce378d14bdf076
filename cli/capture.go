package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/job"
)

func captureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "capture PORT",
		Short: "Stream what leaves a port, as pcap",
		Long: `Write what leaves a port of a running switch as pcap, with its marks and grants,
until interrupted. The switch must have been started with --allow-capture.
A reader that is too slow misses packets, and is told how many; the traffic is not held up.`,
		Example: `  weir capture eth2 | tcpdump -nr -
  weir capture eth2 | wireshark -k -i -
  weir capture eth2 --count 1000 --snaplen 128 --out eth2.pcap`,
		Args: exactly(1),
	}
	var options control.CaptureOptions
	path := cmd.Flags().StringP("out", "o", "-", "write to `FILE`")
	force := cmd.Flags().Bool("force", false, "replace that file if it exists")
	cmd.Flags().Int64VarP(&options.Count, "count", "c", 0, "end after `N` packets")
	cmd.Flags().IntVarP(&options.Snaplen, "snaplen", "s", 0, "keep only the first `BYTES` of each")
	return withClient(cmd, func(api *control.Client, args []string) (err error) {
		out := cmd.OutOrStdout()
		if *path != "-" {
			if info, err := os.Stat(*path); err == nil && info.Mode().IsRegular() && !*force {
				return fmt.Errorf("%s %w: choose another --out, or replace it with --force", *path, fs.ErrExist)
			}
			file := &lazyFile{path: *path}
			defer func() { err = errors.Join(err, file.Close()) }()
			out = file
		} else if job.IsTerminal(out) {
			return errors.New("a capture is not text: pipe it into `tcpdump -nr -`, or give --out")
		}
		signal.Ignore(syscall.SIGPIPE) // so that it can still say what it missed
		missed, err := api.Capture(cmd.Context(), args[0], options, out)
		if missed > 0 {
			printWarnings(cmd, []string{fmt.Sprintf("the capture was too slow for %d packets: try a --snaplen", missed)})
		}
		if errors.Is(err, syscall.EPIPE) || errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(cmd.Context())) {
			return nil // these are how a capture ends
		}
		return err
	})
}

// lazyFile is made by its first Write, so that a refused capture replaces nothing.
type lazyFile struct {
	path string
	file io.WriteCloser
}

func (f *lazyFile) Write(data []byte) (int, error) {
	if f.file == nil {
		file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
		if err != nil {
			return 0, err
		}
		f.file = file
	}
	return f.file.Write(data)
}

func (f *lazyFile) Close() error {
	if f.file == nil {
		return nil
	}
	return f.file.Close()
}
