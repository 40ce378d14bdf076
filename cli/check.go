package cli

import (
	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
)

func checkCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Check a configuration file and print it with every default",
		Long: `Check a configuration file, and print the effective configuration as JSON.
The command needs no privileges, and the interfaces need not exist.`,
		Example: "  weir check lab.yaml",
		Args:    exactly(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			load := func() (control.Config, error) { return control.LoadConfig(args[0]) }
			config, err := unlessInterrupted(cmd.Context(), load)
			if err != nil {
				return err
			}
			printWarnings(cmd, config.Warnings())
			if len(config.Ports()) < 2 {
				warnf(cmd, "a switch needs two ports or more: name the others on the command line of `weir run`")
			}
			return printJSON(cmd.OutOrStdout(), config.Settings())
		},
	}
}
