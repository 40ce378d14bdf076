package monitor

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/notation"
)

// View is what show prints. Its JSON is that of /v1/stats, with the configuration added.
type View struct {
	dataplane.Stats
	Config control.Settings `json:"config"`
	// Flows has the largest of each port, if they were asked for.
	Flows map[string][]dataplane.FlowStats `json:"flows,omitempty"`
}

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

func (v *View) fetchFlows(ctx context.Context, api *control.Client, n int) (err error) {
	if n == 0 {
		return nil
	}
	v.Flows = map[string][]dataplane.FlowStats{}
	for _, p := range v.Ports {
		v.Flows[p.Name], err = api.Flows(ctx, p.Name, n)
		if err != nil {
			return err
		}
	}
	return nil
}

func (v View) headline() string {
	return fmt.Sprintf("up %s; buffer %s: %d B used, %d B at the peak",
		v.Uptime.Round(time.Second), DescribeBuffer(v.Config.Buffer), v.Buffer.UsedBytes, v.Buffer.PeakBytes)
}

func (v View) Print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, v.headline())
	for _, warning := range v.Warnings {
		fmt.Fprintf(table, "WARNING: %s\n", warning)
	}
	for i, p := range v.Ports[:min(len(v.Ports), len(v.Config.Ports))] {
		fmt.Fprintf(table, "\n%s (%s)\n", p.Name, describeDriver(p))
		fmt.Fprintf(table, "  link\t%s\n", v.Config.Ports[i].Link())
		fmt.Fprintf(table, "  qdisc\t%s\n", p.Qdisc)
		if len(p.QdiscStats) > 0 {
			fmt.Fprintf(table, "  state\t%s\n", ListValues(p.QdiscStats))
		}
		fmt.Fprintf(table, "  received\t%d packets, %d B\n", p.RxPackets, p.RxBytes)
		fmt.Fprintf(table, "  sent\t%d packets, %d B\n", p.TxPackets, p.TxBytes)
		fmt.Fprintf(table, "  waiting\t%d packets, %d B\n", p.BacklogPackets, p.BacklogBytes)
		fmt.Fprintf(table, "  marks\t%d\n", p.Marks)
		fmt.Fprintf(table, "  drops\t%s\n", DescribeDrops(p.Drops))
		fmt.Fprintf(table, "  sojourn\t%s\n", DescribeDurations(p.Sojourn))
		fmt.Fprintf(table, "  late\t%s\n", DescribeDurations(p.Late))
		for _, f := range v.Flows[p.Name] {
			fmt.Fprintf(table, "  flow\t%s: %d B, %d packets waiting, %d drops, %d marks\n", f.Flow, f.Bytes, f.BacklogPackets, f.Drops, f.Marks)
		}
	}
	return table.Flush()
}

func DescribeBuffer(b control.BufferSettings) string {
	if b.Policy != "dynamic" {
		return b.Size + ", " + b.Policy
	}
	return fmt.Sprintf("%s, %s, alpha %g", b.Size, b.Policy, b.Alpha)
}

func describeDriver(p dataplane.PortStats) string {
	text := string(p.Driver)
	if p.Mode != "" {
		text += ", " + string(p.Mode)
	}
	if p.ZeroCopy {
		text += ", zero-copy"
	}
	if p.Down {
		text += ", DOWN"
	}
	if p.NoCarrier {
		text += ", NO CARRIER"
	}
	return text
}

func DescribeDrops(drops map[string]uint64) string {
	drops = maps.Clone(drops)
	maps.DeleteFunc(drops, func(_ string, n uint64) bool { return n == 0 })
	return cmp.Or(ListValues(drops), "0")
}

func DescribeDurations(d dataplane.Durations) string {
	return fmt.Sprintf("p50 %s, p99 %s, max %s", notation.MeasuredTime(d.P50), notation.MeasuredTime(d.P99), notation.MeasuredTime(d.Max))
}

func ListValues[T uint64 | float64](values map[string]T) string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		text := notation.Digits(float64(values[name]))
		whole := int64(values[name])
		if T(whole) == values[name] {
			text = fmt.Sprint(whole)
		}
		items = append(items, name+" "+text)
	}
	return strings.Join(items, ", ")
}
