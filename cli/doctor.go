package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/doctor"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/ports"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [IFACE...]",
		Short: "Check that this machine can run weir, and suggest fixes",
		Long: `Check this machine and the named interfaces, without changing anything. The command
fails if weir would not run on them. If no interface is named, it reports on every
Ethernet interface.

With --loop it takes over two interfaces that are cabled to each other, as weir run
would. It sends a frame of every size in each direction, and reports which arrived.`,
		Example: "  sudo weir doctor eth1 eth2\n  sudo weir doctor --loop eth1 eth2",
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	loop := cmd.Flags().Bool("loop", false, "send every size of frame between two interfaces that are cabled together")
	driverFlags.addTo(cmd)
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		options, err := loopOptions(cmd, *loop, names)
		if err != nil {
			return err
		}
		frames := control.DefaultConfig().Settings().Frames
		findings := append(doctor.Machine(frames), doctor.Interfaces(names)...)
		var verdict error
		switch {
		case doctor.Failed(findings):
			verdict = errors.New("the switch would not run: see the lines marked fail")
		case *loop:
			findings = append(findings, doctor.Loop(cmd.Context(), [2]string(names), options)...)
			if doctor.Failed(findings) {
				verdict = errors.New("some frames did not cross the cable intact: see the lines marked fail")
			}
		}
		// The user did not ask for these interfaces, so their findings do not affect the verdict.
		if len(names) == 0 {
			every, err := everyInterface()
			if err != nil {
				return err
			}
			findings = append(findings, every...)
		}
		if *asJSON {
			return cmp.Or(printJSON(cmd.OutOrStdout(), findings), verdict)
		}
		return cmp.Or(printFindings(cmd.OutOrStdout(), findings), verdict)
	}
	return cmd
}

// loopOptions checks the arguments that go with --loop, and parses the driver flags as weir run does.
func loopOptions(cmd *cobra.Command, loop bool, names []string) (ports.Options, error) {
	given := driverFlags.given(cmd)
	switch {
	case !loop && len(given) > 0:
		return ports.Options{}, errors.New("--driver and --xdp-mode go with --loop")
	case !loop:
		return ports.Options{}, nil
	case len(names) != 2 || names[0] == names[1]:
		return ports.Options{}, errors.New("--loop needs two interfaces that are cabled to each other, " +
			"as in `weir doctor --loop eth1 eth2`")
	}
	config, err := control.DefaultConfig().WithPort(names[0], given)
	if err != nil {
		return ports.Options{}, err
	}
	port := config.Settings().Ports[0]
	return ports.Options{Driver: ports.Driver(port.Driver), Mode: ports.Mode(port.Mode)}, nil
}

// everyInterface checks each Ethernet interface separately, without comparing them with each other.
func everyInterface() (findings []doctor.Finding, err error) {
	names, err := netdev.Names()
	for _, name := range names {
		if _, err := netdev.Find(name); err == nil {
			findings = append(findings, doctor.Interfaces([]string{name})...)
		}
	}
	return findings, err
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
