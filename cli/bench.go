package cli

import (
	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/perf"
)

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure weir beside a Linux bridge with HTB",
		Long: `Flood 60-byte frames between private hosts, through weir and through a Linux
bridge with HTB by turns, and count them at the receiving host.`,
		Example: "  sudo weir bench --quick",
		Args:    exactly(0),
	}
	var options perf.Options
	cmd.Flags().BoolVar(&options.Quick, "quick", false, "take fewer and shorter rounds")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		options.Status = cmd.ErrOrStderr()
		report, err := perf.Run(cmd.Context(), options)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), report)
		default:
			return report.Print(cmd.OutOrStdout())
		}
	}
	return cmd
}
