package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/doctor"
	"github.com/weir-switch/weir/internal/netdev"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [IFACE...]",
		Short: "Say what stands in the way on this machine, and the fix",
		Long: `Check this machine and the named interfaces, changing nothing. It fails if weir
would not run on them. With none named, it shows every Ethernet interface.`,
		Example: "  sudo weir doctor eth1 eth2",
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, names []string) (err error) {
		decisive := append(doctor.Machine(control.DefaultConfig().Settings().Frames), doctor.Interfaces(names)...)
		findings := decisive
		if len(names) == 0 {
			if names, err = netdev.Names(); err != nil {
				return err
			}
			for _, name := range names {
				if _, err := netdev.Find(name); err == nil {
					findings = append(slices.Clip(findings), doctor.Interfaces([]string{name})...)
				}
			}
		}
		if *asJSON {
			err = printJSON(cmd.OutOrStdout(), findings)
		} else {
			err = printFindings(cmd.OutOrStdout(), findings)
		}
		if slices.ContainsFunc(decisive, func(f doctor.Finding) bool { return f.Status == doctor.Fail }) {
			return errors.New("it would not run: see what is marked fail")
		}
		return err
	}
	return cmd
}

func printFindings(out io.Writer, findings []doctor.Finding) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for i, f := range findings {
		if i == 0 || f.Subject != findings[i-1].Subject {
			heading := "this machine"
			if f.Subject != "" {
				heading = fmt.Sprintf("interface %q", f.Subject)
			}
			fmt.Fprintln(table, heading)
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\n", f.Status, f.Check, f.Detail)
		if f.Fix != "" {
			fmt.Fprintf(table, "\t\tfix: %s\n", f.Fix)
		}
	}
	return table.Flush()
}
