package transports

import (
	"errors"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/transport"
)

// Machine holds what the transports have loaded on this machine. All runs of an experiment share it.
type Machine struct {
	controls cc.Set
	// kernelNames has the name by which the kernel knows each congestion control. weir's own get
	// private names there, so that two labs can run at once.
	kernelNames map[string]string
	// udpHost serves every socket of the transports over UDP, so that together they take at most one core.
	udpHost *transport.Host
}

// NewMachine returns a machine on which nothing is loaded yet.
func NewMachine() *Machine {
	m := &Machine{kernelNames: map[string]string{}}
	m.controls.Private = true
	return m
}

// Algorithm asks a connection what it runs, and returns the name that experiments use for that.
func (m *Machine) Algorithm(conn traffic.Connection) (string, error) {
	reported, err := conn.Algorithm()
	for name, kernelName := range m.kernelNames {
		if kernelName == reported {
			return name, err
		}
	}
	return reported, err
}

// Close unloads everything.
func (m *Machine) Close() (err error) {
	if m.udpHost != nil {
		err = m.udpHost.Close()
	}
	return errors.Join(err, m.controls.Close())
}
