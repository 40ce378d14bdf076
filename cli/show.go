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
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	watch := cmd.Flags().BoolP("watch", "w", false, "show rates and queues live, until interrupted; with --json, a line for each sample")
	interval := time.Second
	cmd.Flags().Var(parsed(&interval, anyTime), "interval", "with --watch, the `TIME` between samples (default 1s)")
	flows := cmd.Flags().Int("flows", 0, "list each port's `N` largest flows")
	return withClient(cmd, func(api *control.Client, _ []string) error {
		if *watch {
			watcher := monitor.Watcher{API: api, Out: cmd.OutOrStdout(), Flows: *flows, JSON: *asJSON}
			return watcher.Watch(cmd.Context(), interval)
		}
		v, err := monitor.Fetch(cmd.Context(), api, *flows)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), v)
		default:
			return v.Print(cmd.OutOrStdout())
		}
	})
}
