package cli

import (
	"errors"
	"fmt"
	"log"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/testbed"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch real TCP cross a switch as its discipline changes",
		Long: `Make private hosts in network namespaces, run bulk TCP and a latency probe
through a switch, and change its discipline through the API while they run.
With --serve the traffic goes on until interrupted, and you make the changes.
It touches none of this machine's interfaces, and leaves nothing behind.
Without root it runs in a user namespace, on the packet driver.`,
		Example: "  sudo weir demo\n  sudo weir demo --serve",
		Args:    exactly(0),
	}
	serve := cmd.Flags().Bool("serve", false, "keep the traffic running, and print the address of the web page")
	address := cmd.Flags().String("listen", control.DefaultListen, "with --serve, the `HOST:PORT` of the page and the API")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case *serve:
			return serveDemo(cmd, *address)
		case cmd.Flags().Changed("listen"):
			return errors.New("--listen needs --serve")
		}
		return withPrivateHosts(cmd, func() error { return testbed.Demo(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()) })
	}
	return cmd
}

func serveDemo(cmd *cobra.Command, address string) error {
	socket, err := demoSocket(address)
	if err != nil {
		return err
	}
	defer socket.Close()
	return withPrivateHosts(cmd, func() error {
		listener, err := net.FileListener(socket)
		if err != nil {
			return err
		}
		defer listener.Close()
		options := control.Options{Listener: listener, Token: os.Getenv(tokenVariable), Log: log.New(cmd.ErrOrStderr(), "", log.Ltime)}
		return testbed.ServeDemo(cmd.Context(), options, func() {
			fmt.Fprintf(cmd.OutOrStdout(), "Open http://%s/\nFour TCP flows go to the port \"receiver\". Change it there, or with: weir set receiver --qdisc fq_codel --api %[1]s\n",
				reachable(listener.Addr().String()))
		})
	}, socket)
}

// demoSocket listens before the command moves to a user namespace, which no browser could reach.
func demoSocket(address string) (*os.File, error) {
	if os.Getenv(insideVariable) != "" {
		return os.NewFile(3, "listener"), nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --listen", err)
	}
	defer listener.Close()
	return listener.(*net.TCPListener).File()
}
