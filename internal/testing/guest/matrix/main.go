// Matrix runs weir's live tests on Debian's kernels and on emulated cards. docs/reference/kernels.md describes it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path"
	"strings"
	"syscall"
	"time"

	"github.com/weir-switch/weir/internal/testing/guest"
)

const usage = `Runs the live tests on Debian's kernels and on emulated cards, under QEMU. Run it as root.
Without flags it runs a subset that has every kernel and every card.

  go run ./internal/testing/guest/matrix
  go run ./internal/testing/guest/matrix -kernel newest -card igb -run TestCards/zero-copy -v
  go run ./internal/testing/guest/matrix -kernel 6.1 -card e1000e -script try.sh -files ./bin

`

// command is what the flags ask for.
type command struct {
	selection
	machine  guest.Options // what all guests have in common
	parallel int
	verbose  bool
	table    bool
	fetch    bool
	script   string
	files    string
	out      io.Writer
}

func main() {
	c, err := parse(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	status := 2
	if err == nil {
		c.out = os.Stdout
		status, err = c.execute()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "matrix:", err)
	}
	os.Exit(status)
}

func parse(args []string, help io.Writer) (*command, error) {
	c := &command{}
	flags := flag.NewFlagSet("matrix", flag.ContinueOnError)
	flags.SetOutput(io.Discard) // main prints the error
	list := func(into *[]string, name, meaning string) {
		flags.Func(name, meaning, func(text string) error {
			for item := range strings.SplitSeq(text, ",") {
				*into = append(*into, path.Clean(item)) // ./ports is ports
			}
			return nil
		})
	}
	flags.BoolVar(&c.all, "all", false, "run every card on every kernel")
	list(&c.kernels, "kernel", "run only these `kernels`, from "+strings.Join(guest.Kernels, ","))
	list(&c.cards, "card", "run only these `cards`, from "+strings.Join(guest.Cards(), ","))
	list(&c.folders, "package", "run only the tests of these `packages`, such as ./ports,./testbed")
	flags.StringVar(&c.run, "run", "", "run the tests that match this `pattern`, as go test does")
	flags.BoolVar(&c.verbose, "v", false, "print the tests' output as it comes")
	flags.BoolVar(&c.table, "table", false, "rewrite the rows that were run, in the table of "+tablePage)
	flags.BoolVar(&c.fetch, "fetch", false, "only download the kernels")
	flags.StringVar(&c.script, "script", "", "run this bash `file` in one guest, instead of the tests")
	flags.StringVar(&c.files, "files", "", "with -script, a `folder` to copy to the script's working directory")
	flags.IntVar(&c.parallel, "parallel", 2, "how many guests run at a time")
	flags.IntVar(&c.machine.CPUs, "cpus", 0, "a guest's CPUs (default 1)")
	flags.IntVar(&c.machine.MemoryMiB, "memory", 0, "a guest's memory in `MiB` (default 2048)")
	flags.BoolVar(&c.machine.ICount, "icount", false, "give a guest one CPU, and a clock that counts its instructions")
	flags.DurationVar(&c.machine.Timeout, "timeout", 15*time.Minute, "how long a guest may run")

	err := flags.Parse(args)
	if errors.Is(err, flag.ErrHelp) {
		fmt.Fprint(help, usage)
		flags.SetOutput(help)
		flags.PrintDefaults()
	}
	if err != nil {
		return nil, err
	}
	if flags.NArg() > 0 {
		return nil, fmt.Errorf("%q is not a flag: see -help", flags.Arg(0))
	}
	return c, c.check()
}

func (c *command) check() error {
	switch {
	case c.parallel < 1:
		return errors.New("-parallel must be at least 1")
	case c.machine.Timeout <= 0:
		return errors.New("-timeout must be positive")
	case c.table && (!c.hasWholeRows() || c.fetch):
		return errors.New("-table needs whole rows to run: give -all, -kernel or -card, and neither -package nor -run")
	case c.files != "" && c.script == "":
		return errors.New("-files needs -script")
	case c.script != "" && (len(c.kernels) != 1 || len(c.cards) > 1):
		return errors.New("-script needs one -kernel, and at most one -card")
	case c.script != "" && (c.all || c.run != "" || len(c.folders) > 0):
		return errors.New("-script runs instead of the tests, so -all, -package and -run do not apply")
	}
	_, err := c.pairs()
	return err
}

// execute returns the status with which to exit.
func (c *command) execute() (int, error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	status := 0
	var err error
	switch {
	case c.fetch:
		err = c.fetchOnly(ctx)
	case c.script != "":
		status, err = c.runScript(ctx)
	default:
		err = c.runTests(ctx)
	}
	if err != nil {
		return 1, err
	}
	return status, nil
}

func (c *command) fetchOnly(ctx context.Context) error {
	pairs, err := c.pairs()
	if err != nil {
		return err
	}
	return fetchKernels(ctx, pairs)
}

// runScript returns the script's status.
func (c *command) runScript(ctx context.Context) (int, error) {
	script, err := os.ReadFile(c.script)
	if err != nil {
		return 0, err
	}
	chosen := pair{c.kernels[0], guest.Veth}
	if len(c.cards) > 0 {
		chosen.card = c.cards[0]
	}
	options := c.guestOptions(chosen, string(script))
	options.Output = c.out
	if c.files != "" {
		options.Files = map[string]string{".": c.files}
	}
	result, err := guest.Run(ctx, options)
	return result.Status, err
}
