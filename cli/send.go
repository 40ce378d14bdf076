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

const flowPort = "7374"

// sent is what send prints.
type sent struct {
	Bytes           int64         `json:"bytes"`
	Elapsed         time.Duration `json:"elapsed_ns"`
	RTT             time.Duration `json:"rtt_ns"`
	Retransmissions int           `json:"retransmissions"`
	Timeouts        int           `json:"timeouts"`
	MetDeadline     *bool         `json:"met_deadline,omitempty"`
	// Grants has each hop's last.
	Grants []int64 `json:"grants_bps,omitempty"`
}

func sendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send HOST[:PORT] [FILE] --transport NAME --rate RATE --rtt TIME",
		Short: "Send a flow by pFabric's or D3's transport",
		Long: `Send a file, or --size bytes, to "weir receive" on another host. It succeeds once the
receiver has verified every byte, and needs no privileges. Neither transport shares a link
fairly by itself: use them where the bottleneck has the pfabric or d3 discipline.`,
		Example: `  weir send 10.0.0.2 --size 10MB --transport pfabric --rate 100mbit --rtt 2ms
  weir send 10.0.0.2 data.bin --transport d3 --rate 100mbit --rtt 2ms --deadline 3s`,
		Args: between(1, 2),
	}
	flow := transport.Flow{Size: -1}
	flags := cmd.Flags()
	flags.StringVarP((*string)(&flow.Protocol), "transport", "t", "", "its `NAME`: pfabric or d3")
	flags.Var(parsed(&flow.Size, notation.Within[int64](notation.ParseSize, notation.FormatSize, 0, flowsize.Max)), "size", "send `SIZE` bytes of a pattern, in place of a file")
	flags.Var(parsed(&flow.Rate, notation.Rate), "rate", "this host's line `RATE`, such as 1gbit")
	flags.Var(parsed(&flow.RTT, anyTime), "rtt", "the `TIME` of a round trip on the idle path, as ping -s 1472 shows it")
	flags.Var(parsed(&flow.Timeout, anyTime), "timeout", "resend after `TIME`: fixed for pfabric, and the least for d3 (default 3 RTTs)")
	flags.Var(parsed(&flow.Patience, anyTime), "patience", "fail if the receiver is silent for `TIME` (default 60s)")
	flags.Var(parsed(&flow.Deadline, anyTime), "deadline", "for d3, be done within `TIME`")
	flags.BoolVar(&flow.Quench, "quench", false, "for d3, give up once the deadline cannot be met")
	flags.IntVar(&flow.Window, "window", 0, "for pfabric, start with `PACKETS` in flight (default rate × RTT)")
	flags.IntVar(&flow.DSCP, "dscp", 0, "mark packets with `CODEPOINT`")
	asJSON := flags.Bool("json", false, "print the result as JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case flow.Protocol == "" || flow.Rate == 0 || flow.RTT == 0:
			return errors.New("needs --transport, --rate and --rtt: see `weir send --help`")
		case (len(args) == 2) == (flow.Size >= 0):
			return errors.New("needs either a FILE or --size")
		}
		result, err := send(cmd, args, flow)
		if err != nil {
			return err
		}
		if flow.Protocol == transport.D3 && len(result.Grants) == 0 {
			printWarnings(cmd, []string{"no port on the way granted a rate, so it sent at --rate: give the bottleneck the d3 discipline"})
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), result)
		}
		return result.print(cmd.OutOrStdout())
	}
	return cmd
}

func send(cmd *cobra.Command, args []string, flow transport.Flow) (result sent, err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	flow.Data = (traffic.Pattern{})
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
	var answer packet.RateHeader
	flow.Answered = func(h packet.RateHeader) { answer = h }
	p, err := conn.Send(cmd.Context(), flow)
	if err != nil && p.Elapsed != 0 {
		err = fmt.Errorf("after %d of %d bytes: %w", p.Acknowledged, flow.Size, err)
	}
	result = sent{Bytes: p.Acknowledged, Elapsed: p.Elapsed, RTT: p.RTT, Retransmissions: p.Retransmissions, Timeouts: p.Timeouts}
	if flow.Deadline != 0 {
		result.MetDeadline = new(p.Elapsed <= flow.Deadline)
	}
	result.Grants = answer.Granted()
	return result, err
}

func openData(path string, opened *job.Cleanup) (io.ReaderAt, int64, error) {
	// Before opening it, which would wait for a pipe's writer.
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

// resolveUDP reads HOST, HOST:PORT or :PORT.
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

func (s sent) print(out io.Writer) error {
	text := fmt.Sprintf("%d bytes in %s, %s Mbit/s, verified; RTT %s, %d retransmissions, %d timeouts",
		s.Bytes, notation.MeasuredTime(s.Elapsed), notation.Digits(float64(s.Bytes)*8/1e6/s.Elapsed.Seconds()), notation.MeasuredTime(s.RTT), s.Retransmissions, s.Timeouts)
	if s.MetDeadline != nil {
		text += map[bool]string{true: "; deadline met", false: "; deadline MISSED"}[*s.MetDeadline]
	}
	lines := []string{text}
	for hop, grant := range s.Grants {
		lines = append(lines, fmt.Sprintf("hop %d last granted %s Mbit/s", hop+1, notation.Digits(float64(grant)/1e6)))
	}
	_, err := fmt.Fprintln(out, strings.Join(lines, "\n"))
	return err
}
