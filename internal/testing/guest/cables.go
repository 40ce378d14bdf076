package guest

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/linux/namespace"
)

const (
	cableMTU = 9216
	// cableFrames is how many frames may wait for a card that has no free buffer. QEMU's hubs hold as many.
	cableFrames = 10000
	// firstExtraFile is the descriptor that a child has for the first of its ExtraFiles.
	firstExtraFile = 3
)

// cabling is a guest's cards, joined in pairs.
type cabling struct {
	flags []string             // QEMU's flags for the cards and their backends
	taps  []*os.File           // one for each queue of each card, which QEMU inherits
	home  *namespace.Namespace // the namespace that holds the taps
}

// plug joins the cards by QEMU's hubs. A hub has a single queue, so cards with
// several are joined by taps and bridges, in a namespace that holds nothing else.
func (c card) plug() (*cabling, error) {
	cables := &cabling{}
	if c.device == "" {
		return cables, nil
	}
	if c.queues > 0 {
		if err := cables.makeTaps(c.queues); err != nil {
			return nil, errors.Join(fmt.Errorf("cabling %s, which needs root: %w", c.name, err), cables.Close())
		}
	}
	for index := range cardsPerGuest {
		backend := fmt.Sprintf("hubport,hubid=%d", index/2)
		if c.queues > 0 {
			backend = "tap,vhost=off,fds=" + descriptors(firstExtraFile+index*c.queues, c.queues)
		}
		cables.flags = append(cables.flags, "-netdev", fmt.Sprintf("%s,id=backend%d", backend, index))
		cables.flags = append(cables.flags, c.deviceFlags(index)...)
	}
	return cables, nil
}

// descriptors lists consecutive file descriptors as QEMU's fds option takes them.
func descriptors(first, count int) string {
	numbers := make([]string, count)
	for i := range numbers {
		numbers[i] = strconv.Itoa(first + i)
	}
	return strings.Join(numbers, ":")
}

func (c *cabling) makeTaps(queues int) error {
	home, err := namespace.New()
	if err != nil {
		return err
	}
	c.home = home
	return home.Do(func() error {
		// Without IPv6 and multicast snooping, the taps and bridges send nothing of their own.
		err := os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
		for cable := range cardsPerGuest / 2 {
			if err := c.makeCable(cable, queues); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *cabling) makeCable(cable, queues int) error {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = fmt.Sprintf("cable%d", cable)
	if err := netlink.LinkAdd(bridge); err != nil {
		return err
	}
	for end := range 2 {
		tap := &netlink.Tuntap{
			LinkAttrs:  netlink.LinkAttrs{Name: fmt.Sprintf("%send%d", bridge.Name, end)},
			Mode:       netlink.TUNTAP_MODE_TAP,
			Flags:      netlink.TUNTAP_MULTI_QUEUE_DEFAULTS | netlink.TUNTAP_VNET_HDR,
			Queues:     queues,
			NonPersist: true,
		}
		if err := netlink.LinkAdd(tap); err != nil {
			return err
		}
		c.taps = append(c.taps, tap.Fds...)
		err := errors.Join(
			netlink.LinkSetMTU(tap, cableMTU),
			netlink.LinkSetTxQLen(tap, cableFrames),
			netlink.LinkSetMaster(tap, bridge),
			netlink.LinkSetLearning(tap, false), // a cable passes a frame whatever its address
			netlink.LinkSetUp(tap),
		)
		if err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(bridge)
}

// Close removes the taps and their namespace.
func (c *cabling) Close() error {
	var err error
	for _, tap := range c.taps {
		err = errors.Join(err, tap.Close())
	}
	if c.home != nil {
		err = errors.Join(err, c.home.Close())
	}
	return err
}
