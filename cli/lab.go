package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/lab/report"
)

func labCommand() *cobra.Command {
	cmd := group("lab", "Run experiments with real kernel TCP between private hosts",
		"  weir lab list\n  sudo weir lab run dctcp-queue --quick --out results")
	cmd.AddCommand(labListCommand(), labPrintCommand(), labRunCommand(), labUpCommand(), labExecCommand(), labDownCommand())
	return cmd
}

// group is a command that only has others under it. A word that is none of them is an error.
func group(name, short, example string) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: short, Example: example, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
}

func labListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the built-in experiments", Example: "  weir lab list", Args: exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, name := range plan.Builtins() {
				e, err := plan.Load(name, plan.Options{})
				if err != nil {
					return err
				}
				fmt.Fprintf(table, "%s\t%v\t%s\n", name, e.Length(), e.Title)
			}
			return table.Flush()
		},
	}
}

func labPrintCommand() *cobra.Command {
	return &cobra.Command{
		Use: "print NAME|FILE", Aliases: []string{"show"}, Short: "Check an experiment and print its file",
		Example: "  weir lab print incast > mine.yaml", Args: exactly(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if _, err := loadExperiment(cmd.Context(), args[0], plan.Options{}); err != nil {
				return err
			}
			text, err := plan.Text(args[0])
			cmd.Print(text)
			return err
		},
	}
}

func loadExperiment(ctx context.Context, name string, options plan.Options) (*plan.Experiment, error) {
	return unlessInterrupted(ctx, func() (*plan.Experiment, error) { return plan.Load(name, options) })
}

// unlessInterrupted waits for work that only reads, such as from a long trace or a pipe.
// If ctx ends first, the work is left to end with the process.
func unlessInterrupted[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func experimentFlags(cmd *cobra.Command) *plan.Options {
	options := new(plan.Options)
	cmd.Flags().StringToStringVar(&options.Vars, "var", nil, "set one of its variables, as `NAME=VALUE`")
	cmd.Flags().StringVar(&options.Seed, "seed", "", "use this `NUMBER` in place of its seed")
	return options
}

func labRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run NAME|FILE --out DIR",
		Short: "Run an experiment and write its report",
		Long: `Run a built-in experiment or a file, and write report.html, results.json and CSV
files. If it is interrupted, they have what was measured until then.
A check that misses is a result and no failure, unless --strict is given.`,
		Example: "  sudo weir lab run dctcp-queue --quick --out results",
		Args:    exactly(1),
	}
	options := experimentFlags(cmd)
	cmd.Flags().BoolVar(&options.Quick, "quick", false, "run its quick form")
	out := cmd.Flags().StringP("out", "o", "", "write the results to `DIR`")
	force := cmd.Flags().Bool("force", false, "replace earlier results there")
	strict := cmd.Flags().Bool("strict", false, "fail if a check misses or the numbers are suspect")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		e, err := loadExperiment(cmd.Context(), args[0], *options)
		if err != nil {
			return err
		}
		if *out == "" {
			return errors.New("--out is missing: name a directory for the results")
		}
		return withPrivateHosts(cmd, func() error {
			if err := report.Prepare(*out, *force); err != nil {
				return err
			}
			warnings, err := unlessInterrupted(cmd.Context(), func() ([]string, error) { return e.Warnings(), nil })
			if err != nil {
				return err
			}
			printWarnings(cmd, warnings)
			runs, runErr := lab.Execute(cmd.Context(), e, job.NewProgress(cmd.ErrOrStderr()))
			if len(runs) == 0 {
				return runErr
			}
			results := report.Summarize(e, runs, runErr)
			if err := errors.Join(report.Write(*out, e, results, runs), printResults(cmd.OutOrStdout(), results, *out)); err != nil {
				return errors.Join(runErr, err)
			}
			if runErr == nil && *strict && (results.Suspect || results.Misses() > 0) {
				return errors.New("a check misses, or the numbers are suspect")
			}
			return runErr
		})
	}
	return cmd
}

func printResults(out io.Writer, r report.Results, dir string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, doubt := range r.Doubts {
		fmt.Fprintf(table, "SUSPECT: %s\n", doubt)
	}
	if len(r.Checks) > 0 {
		fmt.Fprintln(table, "\tmeasured\tcheck\tpublished\tclaim")
	}
	for _, c := range r.Checks {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", map[bool]string{true: "holds", false: "MISSES"}[c.Holds], c.Measured, c.Expected, c.Published, c.Name)
	}
	fmt.Fprintf(table, "The report is %s\n", filepath.Join(dir, "report.html"))
	return table.Flush()
}
