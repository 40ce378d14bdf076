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
	// Queues is the number of receive queues in use, if the driver reports it. QueuesCounted says whether the driver
	// does. If not, Queues is only an upper bound.
	Queues        int
	QueuesCounted bool
	// MaxQueues is the most receive queues that the interface can be given.
	MaxQueues   int
	Up, Carrier bool
	Driver      string
	// Virtual is set for the kernel's own devices, such as veth, and for virtio cards.
	// Packets from them may have unfinished checksums, or be long segments.
	Virtual bool
	HasXDP  bool // a program is attached

	link netlink.Link
}

// ErrAbsent matches the error for an interface that does not exist.
var ErrAbsent = errors.New("name one that exists, or make a pair with `ip link add NAME type veth peer name PEER`")

// Find looks an interface up. It needs no privileges.
func Find(name string) (Interface, error) {
	link, err := netlink.LinkByName(name)
	if _, ok := errors.AsType[netlink.LinkNotFoundError](err); ok {
		names, _ := Names() // only for the message
		return Interface{}, fmt.Errorf("%w; %w", notation.UnknownName("interface", name, names), ErrAbsent)
	}
	if err != nil {
		return Interface{}, fmt.Errorf("interface %q: %w", name, err)
	}
	attrs := link.Attrs()
	if attrs.EncapType != "ether" {
		const format = "interface %q is not Ethernet but %s: give weir a network card or a veth"
		return Interface{}, fmt.Errorf(format, name, attrs.EncapType)
	}
	d := Interface{
		Name:      name,
		Index:     attrs.Index,
		MTU:       attrs.MTU,
		MaxQueues: max(attrs.NumRxQueues, 1),
		Up:        attrs.Flags&net.FlagUp != 0,
		Carrier:   hasCarrier(link),
		HasXDP:    attrs.Xdp != nil && attrs.Xdp.Attached,
		link:      link,
	}
	d.Queues = d.MaxQueues
	err = withEthtool(func(tool *ethtool.Ethtool) error {
		// A driver may support neither request, so neither failure is an error.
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

func hasCarrier(link netlink.Link) bool { return link.Attrs().RawFlags&unix.IFF_LOWER_UP != 0 }

// IsCard reports whether the interface is a network card, real or of a virtual machine, as opposed to one of the
// kernel's own devices.
func (d Interface) IsCard() bool { return d.link.Type() == "device" }

// IsVeth reports whether the interface is one end of a veth.
func (d Interface) IsVeth() bool { return d.link.Type() == "veth" }

// Names lists all interfaces.
func Names() (names []string, err error) {
	links, err := netlink.LinkList()
	for _, link := range links {
		names = append(names, link.Attrs().Name)
	}
	return names, ignoreInterrupted(err)
}

// ignoreInterrupted drops the error by which netlink says that a list changed while it was read.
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

// Shell returns the interface's name, quoted for a shell if need be.
func (d Interface) Shell() string {
	if plainWord.MatchString(d.Name) {
		return d.Name
	}
	return "'" + strings.ReplaceAll(d.Name, "'", `'\''`) + "'"
}
