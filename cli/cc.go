package cli

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/text/notation"
)

func ccCommand() *cobra.Command {
	const example = "  sudo weir cc load &\n  sudo sysctl net.ipv4.tcp_ecn=1   # as iperf3 chooses the control after its handshake\n  iperf3 -c HOST -C weir_dctcp"
	cmd := group("cc", "Offer weir's TCP congestion controls to this machine", example)
	cmd.AddCommand(&cobra.Command{
		Use:   "load [NAME...]",
		Short: "Offer them to every program here, until interrupted",
		Long: "Offer TCP congestion controls to every program on this machine, until interrupted:\n" + strings.Join(cc.Names, ", ") +
			".\nweir_dctcp and weir_d2tcp need one of the two at the receiver.\n" +
			"A program gives weir_d2tcp a deadline through the unix socket " + cc.DeadlineSocket + ": see docs/how-to/d2tcp.md.",
		Example: example,
		RunE: func(cmd *cobra.Command, names []string) (err error) {
			if len(names) == 0 {
				names = cc.Names
			}
			var set cc.Set
			defer func() { err = errors.Join(err, set.Close()) }()
			for _, name := range names {
				if !slices.Contains(cc.Names, name) {
					return notation.UnknownName("congestion control", name, cc.Names)
				}
				if _, err := set.Load(name); err != nil {
					return err
				}
			}
			if slices.Contains(names, cc.D2TCP) {
				if err := set.ServeDeadlines(); err != nil {
					return err
				}
			}
			cmd.PrintErrf("offering %s until interrupted\n", strings.Join(names, ", "))
			<-cmd.Context().Done()
			return nil
		},
	})
	return cmd
}
