package ports

import (
	"fmt"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
)

// devicePort is the part of a port that the AF_XDP and AF_PACKET drivers have in common.
type devicePort struct {
	pool     *packet.Pool
	info     Info
	opened   job.Cleanup // all that Close must undo
	counters Counters
	card     *netdev.MissedCounter // nil unless the port receives from a network card

	splitter splitter
	arrived  packet.List // received packets that Receive has not yet returned
	shortcuts
}

func (d *devicePort) Info() Info { return d.info }

func (d *devicePort) Close() error { return d.opened.Close() }

// openSender opens a packet socket to send through.
func (d *devicePort) openSender(device netDevice) (*afpacket.Sender, error) {
	sender, err := afpacket.NewSender(device.Index, txWindow, packet.Parts(d.info.MaxFrame), device.hasShortcuts())
	if err != nil {
		return nil, err
	}
	d.opened.Add(sender)
	return sender, nil
}

// countCardDrops makes the port's counters include the packets that the card drops before any socket sees them.
func (d *devicePort) countCardDrops(device netDevice) (err error) {
	d.card, err = device.CountMissed(d.info.Driver == XDP)
	if err != nil {
		return fmt.Errorf("read the card's counters: %w", err)
	}
	d.opened.Add(d.card)
	// An XDP port begins the count later, once it has lent the card frames to receive into.
	if d.info.Driver == Packet {
		d.card.Begin()
	}
	return nil
}

// deviceCounters returns the port's own counters, with the card's drops added.
func (d *devicePort) deviceCounters() Counters {
	counters := d.counters
	if d.card != nil {
		counters.RxMissed += d.card.Missed()
	}
	return counters
}

// netDevice is a network interface that a port is to be opened on.
type netDevice struct {
	netdev.Interface
	budget int // the frames that the port may hold, or 0 for no limit
	slack  int // see Options.Slack
}
