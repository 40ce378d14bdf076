package live

import (
	"context"
	"errors"
	"log"
	"net"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/linux/namespace"
)

// Switch is a weir, started as `weir run` starts it, with a client of its API.
type Switch struct {
	*control.Server
	API *control.Client
}

// StartSwitch runs a switch on every port of a star, each with the given keys.
// Its API is on a free port of this machine's loopback.
func StartSwitch(ctx context.Context, star *netlab.Star, keys map[string]string) (*Switch, error) {
	config, err := SwitchConfig(star, keys)
	if err != nil {
		return nil, err
	}
	return StartConfig(ctx, star.Switch, config, nil)
}

// SwitchConfig returns a configuration with every port of a star, each with the given keys.
func SwitchConfig(star *netlab.Star, keys map[string]string) (config control.Config, err error) {
	config = control.DefaultConfig()
	for _, host := range star.Hosts {
		config, err = config.WithPort(host.Port, keys)
		if err != nil {
			break
		}
	}
	return config, err
}

// StartConfig runs a switch in a namespace. The logger may be nil.
func StartConfig(
	ctx context.Context, home *namespace.Namespace, config control.Config, logger *log.Logger,
) (*Switch, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	return Serve(home, config, control.Options{Listener: listener, Log: logger})
}

// Serve runs a switch in a namespace, with its API on the options' listener.
func Serve(home *namespace.Namespace, config control.Config, options control.Options) (s *Switch, err error) {
	s = new(Switch)
	s.API, err = control.NewClient(options.Listener.Addr().String(), options.Token)
	if err != nil {
		return nil, errors.Join(err, options.Listener.Close())
	}
	err = home.Do(func() (err error) {
		s.Server, err = control.Start(config, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}
