// Package cli is weir's command line. It is a package so that a program which
// registers a discipline of its own gets every command with it.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/linux/system"
)

// Main runs the command that the process's arguments name, and exits.
func Main() {
	// The heap is mostly fixed tables, and by default as much again would go to garbage.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(20)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func execute(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	root := &cobra.Command{
		Use:   "weir",
		Short: "A software switch that is your lab's bottleneck",
		Long: `weir is a software switch that sits between lab hosts as their bottleneck. Each port
has a link of exact rate and delay, and a queue whose discipline can be changed
while traffic flows.`,
		Example: `  weir demo
  sudo weir run eth1 eth2 --rate 100mbit --delay 5ms
  weir set eth2 --qdisc "dctcp k 20"`,
		Version:       system.ThisBuild().String(),
		SilenceErrors: true, SilenceUsage: true,
	}
	root.AddCommand(demoCommand(), runCommand(), setCommand(), showCommand(), captureCommand(), checkCommand(),
		doctorCommand(), qdiscsCommand(), labCommand(), ccCommand(), sendCommand(), receiveCommand(), replayCommand(), benchCommand())
	root.AddCommand(versionCommand(), manCommand())
	root.SetVersionTemplate("weir {{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see `%s --help`", err, cmd.CommandPath())
	})
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	addCompletion(root)

	err := root.ExecuteContext(ctx)
	child, ended := errors.AsType[exitStatus](err)
	switch {
	case err == nil:
		return 0
	case ended:
		return int(child)
	case ctx.Err() != nil && errors.Is(err, ctx.Err()):
		fmt.Fprintln(stderr, "weir: interrupted")
		return 130
	default:
		fmt.Fprintln(stderr, "weir:", err)
		return 1
	}
}

// addCompletion adds cobra's command, with the examples that it lacks. The root's output must be set.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"}) // it is there now
	completion.Example = "  source <(weir completion bash)"
	for _, shell := range completion.Commands() {
		shell.Example = fmt.Sprintf("  weir completion %s > weir.%[1]s", shell.Name())
	}
}

func printJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		cmd.PrintErrln("weir: warning:", warning)
	}
}

// exactly demands the arguments that the command's usage line names.
func exactly(n int) cobra.PositionalArgs { return between(n, n) }

func between(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}
