package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/queues"
)

func qdiscsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "qdiscs [KIND]",
		Short:   "List the queue disciplines, or explain one",
		Long:    "List the queue disciplines, or explain one with its parameters.\n\n" + qdiscList(queues.Kinds()),
		Example: "  weir qdiscs fq_codel",
		Args:    cobra.MaximumNArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	asMarkdown := cmd.Flags().Bool("markdown", false, "print the reference page")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		kinds := queues.Kinds()
		text := qdiscList(kinds)
		if len(args) == 1 {
			spec, err := queues.NewSpec(args[0])
			if err != nil {
				return err
			}
			kinds = slices.DeleteFunc(kinds, func(k queues.Kind) bool { return k.Name != spec.String() })
			text = qdiscHelp(kinds[0])
		}
		switch {
		case *asJSON:
			return printJSON(cmd.OutOrStdout(), kinds)
		case *asMarkdown:
			text = qdiscPage(kinds)
		}
		_, err := fmt.Fprint(cmd.OutOrStdout(), text)
		return err
	}
	return cmd
}
