package cli

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/monitor"
)

func showCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "show",
		Short:   "Show a running switch's settings and counters",
		Example: "  weir show --watch --flows 5\n  weir show --json | jq '.ports[].drops'",
		Args:    exactly(0),
	}
	flags := cmd.Flags()
	asJSON := flags.Bool("json", false, "print JSON; with --watch, one line for each sample")
	watch := flags.BoolP("watch", "w", false, "show throughput and queue lengths live, until interrupted")
	interval := time.Second
	flags.Var(parsed(&interval, parseTime), "interval", "with --watch, the `TIME` between samples (default 1s)")
	flows := flags.Int("flows", 0, "list each port's `N` largest flows")
	return withClient(cmd, func(api *control.Client, _ []string) error {
		if *watch {
			watcher := monitor.Watcher{API: api, Out: cmd.OutOrStdout(), Flows: *flows, JSON: *asJSON}
			return watcher.Watch(cmd.Context(), interval)
		}
		view, err := monitor.Fetch(cmd.Context(), api, *flows)
		if err != nil {
			return err
		}
		return printResult(cmd.OutOrStdout(), *asJSON, view, view.Print)
	})
}
