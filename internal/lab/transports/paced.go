package transports

import (
	"cmp"
	"fmt"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/transport"
)

// This file has what the paced transports over UDP have in common.

// lineRate is the rate at which the sender's own link is taken to run.
func lineRate(s Settings, path Path) int64 { return cmp.Or(s.LineRate, path.Rate()) }

func completePaced(s *Settings, _ *document.Node, path Path) error {
	if s.ECN {
		return fmt.Errorf("%s does not use ECN", s.CC)
	}
	if lineRate(*s, path) < 1000 {
		return fmt.Errorf("%s needs a line_rate of 1kbit or more, or such a rate on its path", s.CC)
	}
	return nil
}

func preparePaced(m *Machine, _ Settings) (err error) {
	if m.udpHost == nil {
		m.udpHost, err = transport.NewHost()
	}
	return err
}

// pacedFlow returns the settings that every paced protocol takes.
func pacedFlow(protocol transport.Protocol, r Request) transport.Flow {
	return transport.Flow{
		Protocol: protocol,
		Rate:     lineRate(r.Settings, r.Path),
		RTT:      r.Path.RTT(),
		Timeout:  r.Timeout,
		DSCP:     r.DSCP,
		Quench:   r.Quench,
		Answered: r.Answered,
	}
}
