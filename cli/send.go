package cli

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/text/flowsize"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/transport"
)

// flowPort is the default UDP port of send and receive.
const flowPort = "7374"

// sendResult is what send prints.
type sendResult struct {
	Bytes           int64         `json:"bytes"`
	Elapsed         time.Duration `json:"elapsed_ns"`
	RTT             time.Duration `json:"rtt_ns"`
	Retransmissions int           `json:"retransmissions"`
	Timeouts        int           `json:"timeouts"`
	MetDeadline     *bool         `json:"met_deadline,omitempty"`
	// Grants has the last rate that each hop granted.
	Grants []int64 `json:"grants_bps,omitempty"`
}

func sendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send HOST[:PORT] [FILE] --transport NAME --rate RATE --rtt TIME",
		Short: "Send a flow with the pFabric or D3 transport",
		Long: `Send a file, or --size bytes, to "weir receive" on another host. The command succeeds
once the receiver has verified every byte, and needs no privileges. Neither transport
shares a link fairly by itself: the bottleneck should have the pfabric or d3 discipline.`,
		Example: `  weir send 10.0.0.2 --size 10MB --transport pfabric --rate 100mbit --rtt 2ms
  weir send 10.0.0.2 data.bin --transport d3 --rate 100mbit --rtt 2ms --deadline 3s`,
		Args: between(1, 2),
	}
	flow := transport.Flow{Size: -1}
	flags := cmd.Flags()
	flags.StringVarP((*string)(&flow.Protocol), "transport", "t", "", "the transport's `NAME`: pfabric or d3")
	parseSize := notation.Within[int64](notation.ParseSize, notation.FormatSize, 0, flowsize.Max)
	flags.Var(parsed(&flow.Size, parseSize), "size", "send `SIZE` bytes of a test pattern instead of a file")
	flags.Var(parsed(&flow.Rate, notation.Rate), "rate", "this host's line `RATE`, such as 1gbit")
	timeFlag := func(target *time.Duration, name, help string) { flags.Var(parsed(target, parseTime), name, help) }
	timeFlag(&flow.RTT, "rtt", "round-trip `TIME` of the idle path, as ping -s 1472 shows it")
	timeFlag(&flow.Timeout, "timeout", "retransmit after `TIME`: fixed for pfabric, a minimum for d3 (default 3 RTTs)")
	timeFlag(&flow.Patience, "patience", "fail if the receiver is silent for `TIME` (default 60s)")
	timeFlag(&flow.Deadline, "deadline", "for d3, the `TIME` within which the flow should finish")
	flags.BoolVar(&flow.Quench, "quench", false, "for d3, give up once the deadline cannot be met")
	flags.IntVar(&flow.Window, "window", 0, "for pfabric, the initial window in `PACKETS` (default rate × RTT)")
	flags.IntVar(&flow.DSCP, "dscp", 0, "set the packets' DSCP to `CODEPOINT`")
	asJSON := flags.Bool("json", false, "print the result as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		hasFile := len(args) == 2
		hasSize := flow.Size >= 0
		switch {
		case flow.Protocol == "" || flow.Rate == 0 || flow.RTT == 0:
			return errors.New("send needs --transport, --rate and --rtt: see `weir send --help`")
		case hasFile == hasSize:
			return errors.New("send needs either a FILE or --size")
		}
		result, err := send(cmd, args, flow)
		if err != nil {
			return err
		}
		if flow.Protocol == transport.D3 && len(result.Grants) == 0 {
			warnf(cmd, "no port on the path granted a rate, so the flow was sent at --rate: "+
				"give the bottleneck the d3 discipline")
		}
		return printResult(cmd.OutOrStdout(), *asJSON, result, result.print)
	}
	return cmd
}

func send(cmd *cobra.Command, args []string, flow transport.Flow) (result sendResult, err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	flow.Data = traffic.Pattern{}
	if len(args) == 2 {
		flow.Data, flow.Size, err = openData(args[1], &opened)
		if err != nil {
			return result, err
		}
	}
	to, err := resolveUDP(args[0])
	if err != nil {
		return result, err
	}
	host, err := transport.NewHost()
	if err != nil {
		return result, err
	}
	opened.Add(host)
	conn, err := host.Dial(to)
	if err != nil {
		return result, err
	}
	var lastAnswer packet.RateHeader
	flow.Answered = func(h packet.RateHeader) { lastAnswer = h }
	progress, err := conn.Send(cmd.Context(), flow)
	if err != nil && progress.Elapsed != 0 {
		err = fmt.Errorf("after %d of %d bytes: %w", progress.Acknowledged, flow.Size, err)
	}
	result = sendResult{
		Bytes:           progress.Acknowledged,
		Elapsed:         progress.Elapsed,
		RTT:             progress.RTT,
		Retransmissions: progress.Retransmissions,
		Timeouts:        progress.Timeouts,
		Grants:          lastAnswer.Granted(),
	}
	if flow.Deadline != 0 {
		result.MetDeadline = new(progress.Elapsed <= flow.Deadline)
	}
	return result, err
}

// openData opens the file to send, and returns it with its size.
func openData(path string, opened *job.Cleanup) (io.ReaderAt, int64, error) {
	// Check before opening, because opening a named pipe would wait for its writer.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, 0, fmt.Errorf("%s is not an ordinary file, and both transports must know the size first", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	opened.Add(file)
	size, err := file.Seek(0, io.SeekEnd)
	return file, size, err
}

// resolveUDP resolves HOST, HOST:PORT or :PORT. An empty host means every address, and the default port is flowPort.
func resolveUDP(text string) (netip.AddrPort, error) {
	if _, _, err := net.SplitHostPort(text); err != nil {
		text = net.JoinHostPort(strings.Trim(text, "[]"), flowPort)
	}
	address, err := net.ResolveUDPAddr("udp", text)
	if err != nil {
		return netip.AddrPort{}, err
	}
	if address.IP == nil {
		address.IP = net.IPv6unspecified
	}
	return netip.AddrPortFrom(address.AddrPort().Addr().Unmap(), uint16(address.Port)), nil
}

func (r sendResult) print(out io.Writer) error {
	mbps := float64(r.Bytes) * 8 / 1e6 / r.Elapsed.Seconds()
	var text strings.Builder
	fmt.Fprintf(&text, "%d bytes in %s, %s Mbit/s, verified",
		r.Bytes, notation.MeasuredTime(r.Elapsed), notation.Digits(mbps))
	fmt.Fprintf(&text, "; RTT %s, %d retransmissions, %d timeouts",
		notation.MeasuredTime(r.RTT), r.Retransmissions, r.Timeouts)
	switch {
	case r.MetDeadline == nil:
	case *r.MetDeadline:
		text.WriteString("; deadline met")
	default:
		text.WriteString("; deadline MISSED")
	}
	for hop, grant := range r.Grants {
		fmt.Fprintf(&text, "\nhop %d last granted %s Mbit/s", hop+1, notation.Digits(float64(grant)/1e6))
	}
	_, err := fmt.Fprintln(out, text.String())
	return err
}
