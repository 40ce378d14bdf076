package cli

import (
	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/testbed"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Watch real TCP cross a switch as its discipline changes",
		Long: `Make private hosts in network namespaces, run bulk TCP and a latency probe
through a switch, and change its discipline through the API while they run.
It touches none of this machine's interfaces, and leaves nothing behind.
Without root it runs in a user namespace, on the packet driver.`,
		Example: "  sudo weir demo",
		Args:    exactly(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return withPrivateHosts(cmd, func() error { return testbed.Demo(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()) })
		},
	}
}
