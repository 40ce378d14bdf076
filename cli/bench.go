package cli

import (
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
		Long: `Measure throughput as in RFC 2544, the goodput of one TCP flow, and the accuracy of
the link's rate and delay, between hosts in network namespaces. weir is compared with
a Linux bridge, with and without HTB, and with DPDK's testpmd if that is installed.
So are weir on XDP and weir on two threads. The full run takes about eight minutes.

With --tx and --rx it measures whatever is cabled between two interfaces instead.
It takes over the --tx interface and floods it.`,
		Example: `  sudo weir bench --quick
  sudo weir bench --only throughput --sizes 64,mix --json
  sudo weir bench --tx eth1 --rx eth2 --line-rate 1gbit --rate 100mbit --delay 5ms`,
		Args: exactly(0),
	}
	var options perf.Options
	flags := cmd.Flags()
	flags.BoolVar(&options.Quick, "quick", false, "run fewer and shorter trials, in under a minute")
	flags.StringSliceVar(&options.Only, "only", nil, "measure only these `PARTS`: throughput, timing, scraping, tcp")
	flags.StringSliceVar(&options.Peers, "peers", nil,
		"compare only with these `PEERS`: htb, bridge, testpmd, weir-xdp, weir-2")
	flags.StringSliceVar(&options.Sizes, "sizes", nil,
		"frame `SIZES` in bytes, with FCS (default 64,128,256,512,1024,1280,1518,mix)")
	flags.StringVar(&options.Qdisc, "qdisc", "fq_codel", "weir's queue discipline, as a `SPEC`")
	flags.StringVar(&options.Tx, "tx", "", "send on this `IFACE`")
	flags.StringVar(&options.Rx, "rx", "", "receive on this `IFACE`")
	lineRate := flags.String("line-rate", "10gbit", "the highest `RATE` to offer; results also show their share of it")
	cabledFlags := keyFlags{
		{"rate", "rate", "with --tx, the `RATE` that the link under test is set to"},
		{"delay", "delay", "with --tx, the one-way delay `TIME` that the link under test is set to"},
	}
	cabledFlags.addTo(cmd)
	asJSON := flags.Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		line, err := readLink(map[string]string{"rate": *lineRate})
		if err != nil {
			return fmt.Errorf("line-%w", err) // The message starts with the key, "rate".
		}
		cabled, err := readLink(cabledFlags.given(cmd))
		if err != nil {
			return err
		}
		options.LineRate = line.Rate
		options.Rate = cabled.Rate
		options.Delay = cabled.Delay
		options.Status = cmd.ErrOrStderr()
		report, err := perf.Run(cmd.Context(), options)
		if err != nil {
			return err
		}
		return printResult(cmd.OutOrStdout(), *asJSON, report, report.Print)
	}
	return cmd
}

// readLink parses a port's keys in the same way as a configuration file's.
func readLink(keys map[string]string) (dataplane.PortConfig, error) {
	config, err := control.DefaultConfig().WithPort("link", keys)
	if err != nil {
		return dataplane.PortConfig{}, err
	}
	return config.Engine().Ports[0], nil
}
