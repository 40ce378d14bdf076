package ports

import (
	"errors"
	"fmt"
	"math/bits"
	"net"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/namespace"
	"github.com/weir-switch/weir/internal/netdev"
	"github.com/weir-switch/weir/packet"
)

// netDevice is a network interface, with the sizes of a port on it.
type netDevice struct {
	netdev.Interface
	budget int // of frames, if set
}

// FramesFor is the most that a port on an interface, in the calling thread's
// network namespace, holds of its pool. It needs no privileges.
func FramesFor(name string) (int, error) {
	found, err := netdev.Find(name)
	if err != nil {
		return 0, err
	}
	d := netDevice{Interface: found}
	return d.Queues*d.rxRing() + d.txRing(), nil
}

const (
	// txWindow bounds the packets that a device holds. It is small so that a
	// device slower than its link leaves the queue in the discipline.
	txWindow = 128
	// maxParts is the most that the kernel sends as one packet.
	maxParts = 17
)

// maxFrame allows for one VLAN tag, as the kernel does.
func (d netDevice) maxFrame() int {
	return min(d.MTU+packet.EthernetHeader+4, maxParts*packet.Capacity)
}

// rxRing is deep enough for a stall of 25 ms at 1 Gbit/s, and shallower where
// many queues share the load.
func (d netDevice) rxRing() int {
	size := 2048
	if d.Queues > 4 {
		size = 512
	}
	for d.budget != 0 && size > 64 && d.Queues*size > d.budget-txWindow {
		size /= 2
	}
	return size
}

func (d netDevice) txRing() int { return txWindow << bits.Len(uint(packet.Parts(d.maxFrame())-1)) }

// claim keeps a second weir off the device. An abstract socket belongs to its
// network namespace, and goes with its process.
func (d netDevice) claim() (*net.UnixConn, error) {
	claim, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: fmt.Sprint("@weir-port-", d.Index)})
	if errors.Is(err, unix.EADDRINUSE) {
		err = errors.New("another weir has it: stop that one first")
	}
	return claim, err
}

// holdPromiscuous makes the device accept frames for every address until the
// result is closed. The kernel undoes it even if the process is killed.
func (d netDevice) holdPromiscuous() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0) // protocol 0 receives nothing
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	holder := os.NewFile(uintptr(fd), d.Name)
	membership := unix.PacketMreq{Ifindex: int32(d.Index), Type: unix.PACKET_MR_PROMISC}
	if err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &membership); err != nil {
		return nil, errors.Join(fmt.Errorf("enter promiscuous mode: %w", err), holder.Close())
	}
	return holder, nil
}

// uncover turns off the offloads that hide something from XDP, until the port
// closes. The port works without, so a failure is only a warning.
func (o *Opener) uncover(port *devicePort, d netDevice) error {
	offloads, err := d.StillOn(d.HiddenFromXDP(port.info.Mode == Generic))
	if len(offloads.Features) == 0 {
		return nil
	}
	where, device, features := "the device", d.Shell(), strings.Join(offloads.Features, ", ")
	if offloads.AtPeer {
		where, device = "the veth's other end", "PEER"
	}
	if err == nil {
		home, homeErr := namespace.Current()
		if homeErr != nil {
			return homeErr
		}
		port.opened.Add(home)
		port.opened.AddFunc(func() error {
			if err := home.Do(func() error { return d.Switch(offloads, true) }); err == nil {
				o.log.Printf("port %q: turned %s back on at %s", d.Name, features, where)
			} else if errors.Is(err, netdev.ErrAbsent) {
				o.log.Printf("port %q: the interface has left; if it still exists, %s are off at %s", d.Name, features, where)
			} else {
				o.log.Printf("warning: port %q: could not turn %s back on at %s: %v", d.Name, features, where, err)
			}
			return nil
		})
		err = d.Switch(offloads, false)
	}
	if err != nil {
		o.log.Printf("warning: port %q: offloads at %s may hide VLAN tags or segments, and could not be turned off (%v): "+
			"use `driver: packet`, or run `ethtool -K %s %s off`", d.Name, where, err, device, strings.Join(offloads.Features, " off "))
		return nil
	}
	o.log.Printf("port %q: turned %s off at %s while weir runs", d.Name, features, where)
	return nil
}
