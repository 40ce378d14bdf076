package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/linux/system"
)

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version and the commit that weir was built from",
		Long: `Print the version, the commit, whether the source was modified, the Go version and
the platform. Go records the commit when it builds in a git clone, except under
"go run" or -buildvcs=false.`,
		Example: "  weir version\n  weir version --json",
		Args:    exactly(0),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), system.ThisBuild())
		}
		_, err := fmt.Fprintln(cmd.OutOrStdout(), "weir", system.ThisBuild())
		return err
	}
	return cmd
}
