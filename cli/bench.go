package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/perf"
)

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure throughput and timing beside the kernel and DPDK",
		Long: `Measure throughput as RFC 2544 does, one TCP flow, and the link's timing, between
private hosts. weir takes turns with a Linux bridge with and without HTB, and with
DPDK's testpmd where that is installed. The full run takes about five minutes.

With --tx and --rx it measures whatever is cabled between two interfaces instead.
It takes over the first and floods it.`,
		Example: `  sudo weir bench --quick
  sudo weir bench --only throughput --sizes 64,mix --json
  sudo weir bench --tx eth1 --rx eth2 --line-rate 1gbit --rate 100mbit --delay 5ms`,
		Args: exactly(0),
	}
	var options perf.Options
	flags := cmd.Flags()
	flags.BoolVar(&options.Quick, "quick", false, "take fewer and shorter trials, and under a minute")
	flags.StringSliceVar(&options.Only, "only", nil, "measure only these `PARTS`: throughput, timing, scraping, tcp")
	flags.StringSliceVar(&options.Peers, "peers", nil, "compare only with these `PEERS`: htb, bridge, testpmd")
	flags.StringSliceVar(&options.Sizes, "sizes", nil, "frame `SIZES` with FCS (default 64,128,256,512,1024,1280,1518,mix)")
	flags.StringVar(&options.Qdisc, "qdisc", "fq_codel", "weir's discipline, as a `SPEC`")
	flags.StringVar(&options.Tx, "tx", "", "send on this `IFACE`")
	flags.StringVar(&options.Rx, "rx", "", "receive on this `IFACE`")
	lineRate := flags.String("line-rate", "10gbit", "the `RATE` that bounds the load, and that results are a share of")
	cabled := keyFlags{
		{"rate", "rate", "with --tx, the `RATE` that the link under test is set to"},
		{"delay", "delay", "with --tx, the `TIME` that its delay is set to"},
	}
	cabled.addTo(cmd)
	asJSON := flags.Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		line, lineErr := readLink(map[string]string{"rate": *lineRate})
		link, linkErr := readLink(cabled.given(cmd))
		if lineErr != nil {
			lineErr = fmt.Errorf("line-%w", lineErr)
		}
		if err := cmp.Or(lineErr, linkErr); err != nil {
			return err
		}
		options.LineRate = line.Rate
		options.Rate = link.Rate
		options.Delay = link.Delay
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

// readLink reads a port's keys as a configuration does.
func readLink(keys map[string]string) (dataplane.PortConfig, error) {
	config, err := control.DefaultConfig().WithPort("link", keys)
	if err != nil {
		return dataplane.PortConfig{}, err
	}
	return config.Engine().Ports[0], nil
}
