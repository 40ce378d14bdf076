package netdev

import (
	"errors"
	"fmt"
	"net"

	"golang.org/x/sys/unix"
)

// claimAddress is the lock on an interface. It is an abstract Unix socket, because such a name is local to the network
// namespace and is freed when the process ends.
func (d Interface) claimAddress() *net.UnixAddr {
	return &net.UnixAddr{Name: fmt.Sprint("@weir-port-", d.Index)}
}

// Claim keeps a second weir off the interface until the result is closed.
func (d Interface) Claim() (*net.UnixConn, error) {
	claim, err := net.ListenUnixgram("unixgram", d.claimAddress())
	if errors.Is(err, unix.EADDRINUSE) {
		err = errors.New("another weir has it: stop that one first")
	}
	return claim, err
}

// IsClaimed reports whether a weir has the interface.
func (d Interface) IsClaimed() bool {
	conn, err := net.DialUnix("unixgram", nil, d.claimAddress())
	if err != nil {
		return false
	}
	_ = conn.Close() // nothing was sent
	return true
}
