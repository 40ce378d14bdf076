package transports

import (
	"context"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/transport"
)

func init() {
	register(Transport{
		Name:     string(transport.PFabric),
		Complete: completePaced,
		Prepare:  preparePaced,
		Connect:  connectPFabric,
	})
}

func connectPFabric(_ context.Context, m *Machine, r Request) (traffic.Connection, error) {
	flow := pacedFlow(transport.PFabric, r)
	flow.Window = r.Window
	return traffic.OpenPaced(m.udpHost, r.From, r.To, flow)
}
