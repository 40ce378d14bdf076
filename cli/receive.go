package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/transport"
)

const (
	// lingerTime is how long receive --out stays after its flow has ended.
	// If the last acknowledgement was lost, the sender retransmits and needs another.
	lingerTime = 2 * time.Second
	// maxUnreported is how many ended flows can wait to be printed.
	maxUnreported = 1 << 16
)

func receiveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "receive [ADDRESS]",
		Short: "Receive flows of the pFabric and D3 transports",
		Long: `Receive flows from "weir send" on UDP port ` + flowPort + `, or at ADDRESS, until interrupted.
Each flow is verified, reported in one line, and discarded. With --out the command saves
the first flow and exits. Anyone who can reach the port can send to it.`,
		Example: "  weir receive\n  weir receive 10.0.0.2:9000 --out data.bin",
		Args:    between(0, 1),
	}
	var patience time.Duration
	out := cmd.Flags().StringP("out", "o", "", "write one flow to `FILE`, which appears once it is verified")
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	cmd.Flags().Var(parsed(&patience, parseTime), "patience",
		"abandon a flow whose sender is silent for `TIME` (default 60s)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var opened job.Cleanup
		defer opened.CloseInto(&err)
		given := "" // all of this host's addresses
		if len(args) == 1 {
			given = args[0]
		}
		address, err := resolveUDP(given)
		if err != nil {
			return err
		}
		r := &reception{ended: make(chan *receivedFlow, maxUnreported)}
		if *out != "" {
			if _, err := os.Lstat(*out); !*force && !errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("%s exists: choose another --out, or replace it with --force", *out)
			}
			r.file, err = job.CreateFile(*out)
			if err != nil {
				return err
			}
			opened.Add(r.file)
		}
		host, err := transport.NewHost()
		if err != nil {
			return err
		}
		opened.Add(host)
		listener, err := host.Listen(address, transport.Receiver{Accept: r.accept, Patience: patience})
		if err != nil {
			return err
		}
		cmd.PrintErrln("receiving at", listener.Address())
		if r.file != nil {
			return r.reportFirst(cmd)
		}
		return r.reportAll(cmd)
	}
	return cmd
}

// reception accepts flows on the transport's thread. That thread must never
// wait for a terminal, so it passes ended flows on through a channel.
type reception struct {
	file     *job.File // nil without --out
	accepted bool      // at least one flow has begun
	ended    chan *receivedFlow
}

// receivedFlow is the sink of one flow.
type receivedFlow struct {
	*reception
	from           netip.AddrPort
	size, received int64
	began          time.Time
	took           time.Duration
	err            error
}

func (r *reception) accept(from netip.AddrPort, size int64) transport.Sink {
	if r.accepted && r.file != nil {
		return nil // The file holds only one flow.
	}
	r.accepted = true
	return &receivedFlow{reception: r, from: from, size: size, began: time.Now()}
}

func (f *receivedFlow) Write(b []byte) (int, error) {
	f.received += int64(len(b))
	if f.file != nil {
		return f.file.Write(b)
	}
	return len(b), nil
}

func (f *receivedFlow) End(err error) error {
	f.took = time.Since(f.began)
	f.err = err
	if err == nil && f.file != nil {
		f.err = job.CommitFiles(f.file)
	}
	select {
	case f.ended <- f:
	default: // Nobody is reading the output, so this flow goes unreported.
	}
	return f.err
}

func (f *receivedFlow) failure() error {
	return fmt.Errorf("%v: after %d of %d bytes: %w", f.from, f.received, f.size, f.err)
}

func (f *receivedFlow) printSuccess(out io.Writer) error {
	_, err := fmt.Fprintf(out, "%v: %d bytes in %s, verified\n", f.from, f.size, notation.MeasuredTime(f.took))
	return err
}

// reportAll prints a line for each flow, until interrupted. A failed flow does not fail the command.
func (r *reception) reportAll(cmd *cobra.Command) error {
	for {
		select {
		case <-cmd.Context().Done():
			return nil
		case flow := <-r.ended:
			if flow.err != nil {
				cmd.PrintErrln(flow.failure())
				continue
			}
			if err := flow.printSuccess(cmd.OutOrStdout()); err != nil {
				return err
			}
		}
	}
}

// reportFirst waits for one flow, whose outcome is the command's.
func (r *reception) reportFirst(cmd *cobra.Command) (err error) {
	ctx := cmd.Context()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case flow := <-r.ended:
		if flow.err != nil {
			err = flow.failure()
		} else {
			err = flow.printSuccess(cmd.OutOrStdout())
		}
		_ = job.Wait(ctx, lingerTime) // An interrupt no longer changes the outcome.
		return err
	}
}
