package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/transport"
)

// lastAnswers is how long receive stays after its one flow, in case its last answer was lost.
const lastAnswers = 2 * time.Second

func receiveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "receive [ADDRESS]",
		Short: "Receive flows of pFabric's and D3's transports",
		Long: `Receive flows from "weir send" on UDP port ` + flowPort + `, or at ADDRESS, and print a line for each.
It verifies and discards them, until interrupted. With --out it keeps the first and ends.
Anyone who can reach the port can send to it.`,
		Example: "  weir receive\n  weir receive 10.0.0.2:9000 --out data.bin",
		Args:    between(0, 1),
	}
	var patience time.Duration
	out := cmd.Flags().StringP("out", "o", "", "write one flow to `FILE`, which appears once it is verified")
	force := cmd.Flags().Bool("force", false, "replace that file if it exists")
	cmd.Flags().Var(parsed(&patience, anyTime), "patience", "give up a flow whose sender is silent for `TIME` (default 60s)")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var opened job.Cleanup
		defer opened.CloseInto(&err)
		address, err := resolveUDP(append(args, "")[0])
		if err != nil {
			return err
		}
		r := &reception{ended: make(chan *receivedFlow, 1<<16)}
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
		return r.report(cmd)
	}
	return cmd
}

// reception passes ended flows from the host's thread, which must not wait for a terminal.
type reception struct {
	file  *job.File // or nil
	taken bool
	ended chan *receivedFlow
}

type receivedFlow struct {
	*reception
	from           netip.AddrPort
	size, received int64
	began          time.Time
	took           time.Duration
	err            error
}

func (r *reception) accept(from netip.AddrPort, size int64) transport.Sink {
	if r.taken && r.file != nil {
		return nil
	}
	r.taken = true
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
	default: // nobody has read the output for 65,536 flows
	}
	return f.err
}

func (r *reception) report(cmd *cobra.Command) error {
	for ctx := cmd.Context(); ; {
		select {
		case <-ctx.Done():
			if r.file != nil {
				return ctx.Err()
			}
			return nil
		case f := <-r.ended:
			var failure, err error
			if f.err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%v: %d bytes in %s, verified\n", f.from, f.size, notation.MeasuredTime(f.took))
			} else if failure = fmt.Errorf("%v: after %d of %d bytes: %w", f.from, f.received, f.size, f.err); r.file == nil {
				cmd.PrintErrln(failure)
			}
			if r.file != nil {
				_ = job.Wait(ctx, lastAnswers) // the outcome stands
				return cmp.Or(failure, err)
			}
			if err != nil {
				return err
			}
		}
	}
}
