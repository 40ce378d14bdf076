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
		Short: "Stream the packets that leave a port, as pcap",
		Long: `Write the packets that leave a port of a running switch as pcap, until interrupted.
They include the switch's ECN marks and rate grants. The switch must have been started
with --allow-capture. A slow reader never delays the traffic: the capture skips
packets, and reports how many.`,
		Example: `  weir capture eth2 | tcpdump -nr -
  weir capture eth2 | wireshark -k -i -
  weir capture eth2 --count 1000 --snaplen 128 --out eth2.pcap`,
		Args: exactly(1),
	}
	var options control.CaptureOptions
	flags := cmd.Flags()
	path := flags.StringP("out", "o", "-", "write to `FILE`")
	force := flags.Bool("force", false, "replace the file if it exists")
	flags.Int64VarP(&options.Count, "count", "c", 0, "stop after `N` packets")
	flags.IntVarP(&options.Snaplen, "snaplen", "s", 0, "keep only the first `BYTES` of each packet")
	return withClient(cmd, func(api *control.Client, args []string) error {
		port := args[0]
		if *path == "-" {
			if job.IsTerminal(cmd.OutOrStdout()) {
				return errCaptureToTerminal
			}
			return capturePort(cmd, api, port, options, cmd.OutOrStdout())
		}
		if info, err := os.Stat(*path); err == nil && info.Mode().IsRegular() && !*force {
			return fmt.Errorf("%s %w: choose another --out, or replace it with --force", *path, fs.ErrExist)
		}
		file := &lazyFile{path: *path}
		err := capturePort(cmd, api, port, options, file)
		return errors.Join(err, file.Close())
	})
}

var errCaptureToTerminal = errors.New("a capture is not text: pipe it into `tcpdump -nr -`, or give --out a file")

func capturePort(cmd *cobra.Command, api *control.Client, port string, opts control.CaptureOptions, w io.Writer) error {
	// If the reader closes the pipe, the command must live on to report the missed packets.
	signal.Ignore(syscall.SIGPIPE)
	ctx := cmd.Context()
	missed, err := api.Capture(ctx, port, opts, w)
	if missed > 0 {
		warnf(cmd, "the capture could not keep up and missed %d packets: try --snaplen", missed)
	}
	// A closed pipe and an interrupt are the normal ways to end a capture.
	interrupted := errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx))
	if interrupted || errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return err
}

// lazyFile is created by its first Write, so that a capture that the switch refuses overwrites nothing.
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
