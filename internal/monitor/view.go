// Package monitor shows a running switch in a terminal: its settings and counters
// once, as weir show does, or its rates and queue lengths live, as weir show --watch does.
package monitor

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
)

// View is a snapshot of a switch. Its JSON is that of /v1/stats, with the configuration added.
type View struct {
	dataplane.Stats
	Config control.Settings `json:"config"`
	// Flows has each port's largest flows, if any were asked for.
	Flows map[string][]dataplane.FlowStats `json:"flows,omitempty"`
}

// Fetch takes a snapshot that lists up to the given number of flows for each port.
func Fetch(ctx context.Context, api *control.Client, flows int) (v View, err error) {
	v.Config, err = api.Config(ctx)
	if err != nil {
		return v, err
	}
	v.Stats, err = api.Stats(ctx)
	if err != nil {
		return v, err
	}
	err = v.fetchFlows(ctx, api, flows)
	return v, err
}

func (v *View) fetchFlows(ctx context.Context, api *control.Client, limit int) (err error) {
	if limit == 0 {
		return nil
	}
	v.Flows = map[string][]dataplane.FlowStats{}
	for _, port := range v.Ports {
		v.Flows[port.Name], err = api.Flows(ctx, port.Name, limit)
		if err != nil {
			return err
		}
	}
	return nil
}

// portCount is the number of ports that have both statistics and settings. The two
// come from separate requests, between which the switch may have been restarted.
func (v View) portCount() int { return min(len(v.Ports), len(v.Config.Ports)) }

func (v View) headline() string {
	return fmt.Sprintf("up %s; buffer %s: %d B used, %d B at the peak",
		v.Uptime.Round(time.Second), DescribeBuffer(v.Config.Buffer), v.Buffer.UsedBytes, v.Buffer.PeakBytes)
}

// Print writes the settings and counters of every port.
func (v View) Print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, v.headline())
	for _, warning := range v.Warnings {
		fmt.Fprintf(table, "WARNING: %s\n", warning)
	}
	for i := range v.portCount() {
		port := v.Ports[i]
		fmt.Fprintf(table, "\n%s (%s)\n", port.Name, describeDriver(port))
		fmt.Fprintf(table, "  link\t%s\n", v.Config.Ports[i].Link())
		fmt.Fprintf(table, "  qdisc\t%s\n", port.Qdisc)
		if len(port.QdiscStats) > 0 {
			fmt.Fprintf(table, "  state\t%s\n", ListValues(port.QdiscStats))
		}
		fmt.Fprintf(table, "  received\t%d packets, %d B\n", port.RxPackets, port.RxBytes)
		fmt.Fprintf(table, "  sent\t%d packets, %d B\n", port.TxPackets, port.TxBytes)
		fmt.Fprintf(table, "  backlog\t%d packets, %d B\n", port.BacklogPackets, port.BacklogBytes)
		fmt.Fprintf(table, "  marks\t%d\n", port.Marks)
		fmt.Fprintf(table, "  drops\t%s\n", DescribeDrops(port.Drops))
		fmt.Fprintf(table, "  sojourn\t%s\n", DescribeDurations(port.Sojourn))
		fmt.Fprintf(table, "  late\t%s\n", DescribeDurations(port.Late))
		for _, f := range v.Flows[port.Name] {
			fmt.Fprintf(table, "  flow\t%s: %d B, %d packets queued, %d drops, %d marks\n",
				f.Flow, f.Bytes, f.BacklogPackets, f.Drops, f.Marks)
		}
	}
	return table.Flush()
}
