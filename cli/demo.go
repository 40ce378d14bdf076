package cli

import (
	"errors"
	"fmt"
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
		Long: `Create hosts in network namespaces, run bulk TCP and a latency probe between them
through a switch, and change the switch's queue discipline while they run.
With --serve the traffic goes on until interrupted, and you make the changes.
The demo touches none of this machine's interfaces, and leaves nothing behind.
Without root it runs in a user namespace, on the packet driver.`,
		Example: "  sudo weir demo\n  sudo weir demo --serve",
		Args:    exactly(0),
	}
	serve := cmd.Flags().Bool("serve", false, "keep the traffic running, and print the address of the web page")
	address := cmd.Flags().String("listen", control.DefaultListen,
		"with --serve, the `HOST:PORT` of the web page and the API")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case *serve:
			return serveDemo(cmd, *address)
		case cmd.Flags().Changed("listen"):
			return errors.New("--listen needs --serve")
		}
		return withPrivateHosts(cmd, func() error {
			return testbed.Demo(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
		})
	}
	return cmd
}

const demoGreeting = `Open http://%[1]s/
Four TCP flows go to the port "receiver". Change that port on the page, or with:
  weir set receiver --qdisc fq_codel --api %[1]s
`

func serveDemo(cmd *cobra.Command, address string) error {
	socket, err := demoSocket(address)
	if err != nil {
		return err
	}
	defer socket.Close()
	serve := func() error {
		listener, err := net.FileListener(socket)
		if err != nil {
			return err
		}
		defer listener.Close()
		options := control.Options{Listener: listener, Token: os.Getenv(tokenVariable), Log: newLogger(cmd)}
		greet := func() { fmt.Fprintf(cmd.OutOrStdout(), demoGreeting, reachable(listener.Addr().String())) }
		return testbed.ServeDemo(cmd.Context(), options, greet)
	}
	return withPrivateHosts(cmd, serve, socket)
}

// demoSocket returns the listening socket of the web page. No browser can reach into the
// demo's user namespace, so the parent process opens the socket and the child inherits it.
func demoSocket(address string) (*os.File, error) {
	if insideUserNamespace() {
		return os.NewFile(firstInheritedFD, "listener"), nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --listen", err)
	}
	defer listener.Close()
	return listener.(*net.TCPListener).File()
}
