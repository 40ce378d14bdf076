// Package netdev inspects and adjusts the network interfaces of the calling
// thread's namespace.
package netdev

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Interface is an Ethernet interface, as it was when found.
type Interface struct {
	Name       string
	Index, MTU int
	// Queues is the number of receive queues in use. Unless QueuesCounted, it is only the most that there may be.
	Queues        int
	QueuesCounted bool
	// MaxQueues is the most that it can be given.
	MaxQueues   int
	Up, Carrier bool
	Driver      string
	// Virtual is set unless it is a network card.
	Virtual bool
	HasXDP  bool // a program is attached

	link netlink.Link
}

// ErrAbsent matches the error for an interface that does not exist.
var ErrAbsent = errors.New("name one that exists, or make a pair with `ip link add NAME type veth peer name PEER`")

// Find looks an interface up. It needs no privileges.
func Find(name string) (Interface, error) {
	link, err := netlink.LinkByName(name)
	_, absent := errors.AsType[netlink.LinkNotFoundError](err)
	if absent {
		names, _ := Names() // only for the message
		return Interface{}, fmt.Errorf("%w; %w", notation.UnknownName("interface", name, names), ErrAbsent)
	} else if err != nil {
		return Interface{}, fmt.Errorf("interface %q: %w", name, err)
	}
	a := link.Attrs()
	if a.EncapType != "ether" {
		return Interface{}, fmt.Errorf("interface %q is not Ethernet but %s: give weir a network card or a veth", name, a.EncapType)
	}
	d := Interface{
		Name: name, Index: a.Index, MTU: a.MTU, MaxQueues: max(a.NumRxQueues, 1), link: link,
		Up: a.Flags&net.FlagUp != 0, Carrier: a.RawFlags&unix.IFF_LOWER_UP != 0, HasXDP: a.Xdp != nil && a.Xdp.Attached,
	}
	d.Queues = d.MaxQueues
	err = withEthtool(func(tool *ethtool.Ethtool) error {
		// A driver need answer neither question.
		d.Driver, _ = tool.DriverName(name)
		if channels, err := tool.GetChannels(name); err == nil {
			d.Queues = max(1, int(channels.RxCount+channels.CombinedCount))
			d.QueuesCounted = true
		}
		return nil
	})
	d.Virtual = !d.IsCard() || d.Driver == virtio
	return d, err
}

const virtio = "virtio_net"

// IsCard reports whether it is a network card, real or of a virtual machine, and not the kernel's own device.
func (d Interface) IsCard() bool { return d.link.Type() == "device" }

// IsVeth reports whether it is one end of a veth.
func (d Interface) IsVeth() bool { return d.link.Type() == "veth" }

// Names lists all interfaces.
func Names() (names []string, err error) {
	links, err := netlink.LinkList()
	for _, link := range links {
		names = append(names, link.Attrs().Name)
	}
	return names, ignoreInterrupted(err)
}

// ignoreInterrupted accepts a list that changed while it was read.
func ignoreInterrupted(err error) error {
	if errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil
	}
	return err
}

func withEthtool(work func(*ethtool.Ethtool) error) error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	return work(tool)
}

var plainWord = regexp.MustCompile(`^[\w.@+-]+$`)

// Shell is the name as it must be typed in a command.
func (d Interface) Shell() string {
	if plainWord.MatchString(d.Name) {
		return d.Name
	}
	return "'" + strings.ReplaceAll(d.Name, "'", `'\''`) + "'"
}
