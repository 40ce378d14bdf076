package ports

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/netdev"
)

// netDevice is a network interface, with the sizes of a port on it.
type netDevice struct {
	netdev.Interface
	budget int // of frames, if set
}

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

// untilClosed has a port undo a change to its device when it closes, and log how that went.
// The change is named as in "offloads are off".
func (o *Opener) untilClosed(port *devicePort, changed, undone string, undo func() error) error {
	home, err := namespace.Current()
	if err != nil {
		return err
	}
	port.opened.Add(home)
	port.opened.AddFunc(func() error {
		switch err := home.Do(undo); {
		case err == nil:
			o.log.Printf("port %q: %s", port.info.Name, undone)
		case errors.Is(err, netdev.ErrAbsent):
			o.log.Printf("port %q: the interface has left; if it still exists, %s", port.info.Name, changed)
		default:
			o.log.Printf("warning: port %q: %s, which could not be undone: %v", port.info.Name, changed, err)
		}
		return nil
	})
	return nil
}

// uncover turns off the offloads that hide something from the port's driver, until the port
// closes. The port works without, so a failure is only a warning.
func (o *Opener) uncover(port *devicePort, d netDevice) {
	var hidden netdev.Offloads
	advice := "use `driver: packet`, or run"
	switch {
	case port.info.Driver == XDP:
		hidden = d.HiddenFromXDP(port.info.Mode == Generic)
	case !afpacket.DescribesUDPSegments():
		hidden = d.UDPSegmentation()
		advice = "run"
	}
	if len(hidden.Features) == 0 {
		return
	}
	offloads, err := d.StillOn(hidden)
	if len(offloads.Features) == 0 {
		return
	}
	where := "the device"
	device := d.Shell()
	features := strings.Join(offloads.Features, ", ")
	if offloads.AtPeer {
		where, device = "the veth's other end", "PEER"
	}
	if err == nil {
		err = o.untilClosed(port, features+" are off at "+where, "turned "+features+" back on at "+where,
			func() error { return d.Switch(offloads, true) })
	}
	if err == nil {
		err = d.Switch(offloads, false)
	}
	if err != nil {
		o.log.Printf("warning: port %q: offloads at %s may hide VLAN tags or segments, and could not be turned off (%v): "+
			"%s `ethtool -K %s %s off`", d.Name, where, err, advice, device, strings.Join(offloads.Features, " off "))
		return
	}
	o.log.Printf("port %q: turned %s off at %s while weir runs", d.Name, features, where)
}

// limitQueues lowers a card's queues to the limit until the port closes, and returns how many it has.
// The port works without, so a failure is only a warning.
func (o *Opener) limitQueues(port *devicePort, d netDevice) int {
	if d.QueuesToKeep() == d.Queues {
		return d.Queues
	}
	err := d.SetQueues(netdev.QueueLimit)
	if err == nil {
		err = o.untilClosed(port, fmt.Sprintf("it has %d queues in place of %d", netdev.QueueLimit, d.Queues),
			fmt.Sprintf("gave the card its %d queues back", d.Queues), func() error { return d.SetQueues(d.Queues) })
	}
	if err != nil {
		const perFrame = 128
		o.log.Printf("warning: port %q: its %d queues take %d MiB of the kernel's memory, and could not be made fewer (%v): "+
			"see `ethtool -L`", d.Name, d.Queues, d.Queues*o.pool.Frames()*perFrame>>20, err)
		return d.Queues
	}
	o.log.Printf("port %q: lowered the card's queues from %d to %d while weir runs", d.Name, d.Queues, netdev.QueueLimit)
	return netdev.QueueLimit
}
