package cli

import (
	"fmt"
	"net/netip"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
)

var (
	switchFlags = keyFlags{
		{"listen", "listen", "`ADDRESS` of the API, HOST:PORT or unix:PATH (default " + control.DefaultListen + ")"},
		{"threads", "threads", "spread the ports over `N` forwarding threads (default 1)"},
		{"core", "core", "pin the first forwarding thread to `CPU`, and further ones to the next"},
		{"allow-capture", "allow_capture", "let anyone who can reach the API capture the traffic"},
		seedFlag,
	}
	startFlags = slices.Concat(driverFlags, portFlags)
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run [IFACE...]",
		Short: "Switch between network interfaces",
		Long: `Forward frames between the named interfaces and those in the configuration file,
until interrupted. The flags apply to every port, and override the file. A port's rate,
delay and discipline apply to the traffic that leaves it. SIGHUP reloads the file.`,
		Example: `  sudo weir run eth1 eth2 --rate 100mbit --delay 5ms --qdisc "dctcp k 20"
  sudo weir run --config lab.yaml`,
	}
	file := cmd.Flags().StringP("config", "c", "", "configuration `FILE`, in YAML or JSON")
	force := cmd.Flags().Bool("force", false, "take an interface even if it carries the default route")
	switchFlags.addTo(cmd)
	startFlags.addTo(cmd)
	cmd.RunE = func(cmd *cobra.Command, interfaces []string) error {
		config, err := configure(cmd, *file, interfaces)
		if err != nil {
			return err
		}
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		// Losing the log's reader must not kill the switch, least of all while it restores the interfaces.
		signal.Ignore(syscall.SIGPIPE)
		logger := newLogger(cmd)
		options := control.Options{Log: logger, Token: os.Getenv(tokenVariable), Force: *force}
		server, err := control.Start(config, options)
		if err != nil {
			return err
		}
		debug.FreeOSMemory() // opening the ports leaves megabytes of garbage
		logger.Printf("forwarding; the API is at %s", server.Address())
		if !strings.HasPrefix(server.Address(), "unix:") {
			logger.Printf("watch it at http://%s/", reachable(server.Address()))
		}
		for {
			select {
			case <-cmd.Context().Done():
				return server.Close()
			case <-hangups:
				logger.Print(reload(cmd, server, *file, interfaces))
			}
		}
	}
	return cmd
}

// reachable turns a listening address into one to connect to: a wildcard host becomes localhost.
func reachable(address string) string {
	if at, err := netip.ParseAddrPort(address); err == nil && at.Addr().IsUnspecified() {
		return fmt.Sprint("localhost:", at.Port())
	}
	return address
}

// reload applies the file again, with the same flags over it, and returns a line for the log.
func reload(cmd *cobra.Command, server *control.Server, file string, interfaces []string) string {
	if file == "" {
		return "there is no configuration file to reload"
	}
	config, err := configure(cmd, file, interfaces)
	if err == nil {
		err = server.Reload(config)
	}
	if err != nil {
		return fmt.Sprintf("not reloaded, and nothing has changed: %v", err)
	}
	return fmt.Sprintf("reloaded %q", file)
}

// configure is readConfig, but can be interrupted while it waits for a file.
func configure(cmd *cobra.Command, file string, interfaces []string) (control.Config, error) {
	return unlessInterrupted(cmd.Context(), func() (control.Config, error) { return readConfig(cmd, file, interfaces) })
}

// readConfig reads the file, if there is one, adds the named interfaces, and applies the flags on top.
func readConfig(cmd *cobra.Command, file string, interfaces []string) (config control.Config, err error) {
	config = control.DefaultConfig()
	if file != "" {
		config, err = control.LoadConfig(file)
		if err != nil {
			return config, err
		}
	}
	names := config.Ports()
	for i, name := range interfaces {
		if slices.Contains(interfaces[:i], name) {
			return config, fmt.Errorf("interface %q is named twice", name)
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	for _, name := range names {
		config, err = config.WithPort(name, startFlags.given(cmd))
		if err != nil {
			return config, err
		}
	}
	return config.With(switchFlags.given(cmd))
}
