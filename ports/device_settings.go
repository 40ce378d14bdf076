package ports

import (
	"errors"
	"fmt"
	"strings"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/netdev"
)

// settingChange is a change to a device's settings that lasts until its port closes.
type settingChange struct {
	undo func() error
	// These are for the log. changed describes the state, as in "offloads are off", and undone reports the undoing.
	changed, undone string
}

// undoOnClose makes a port undo a change when it closes, and log the outcome. A failure to undo is only logged.
func (o *Opener) undoOnClose(port *devicePort, change settingChange) error {
	// The thread that closes the port may be in another network namespace.
	home, err := namespace.Current()
	if err != nil {
		return err
	}
	port.opened.Add(home)
	port.opened.AddFunc(func() error {
		name := port.info.Name
		err := home.Do(change.undo)
		switch {
		case err == nil:
			o.log.Printf("port %q: %s", name, change.undone)
		case errors.Is(err, netdev.ErrAbsent):
			o.log.Printf("port %q: the interface was deleted or moved; if it still exists, %s", name, change.changed)
		default:
			o.log.Printf("warning: port %q: %s, which could not be undone: %v", name, change.changed, err)
		}
		return nil
	})
	return nil
}

// disableOffloads turns off, until the port closes, the offloads that hide VLAN tags or segments from its driver.
// The port works with them on, so a failure is only a warning.
func (o *Opener) disableOffloads(port *devicePort, d netDevice) {
	var unwanted netdev.Offloads
	advice := "use `driver: packet`, or run"
	switch {
	case port.info.Driver == XDP:
		unwanted = d.HiddenFromXDP(port.info.Mode == Generic)
	case !afpacket.DescribesUDPSegments():
		unwanted = d.UDPSegmentation()
		advice = "run"
	}
	if len(unwanted.Features) == 0 {
		return
	}
	offloads, err := d.StillOn(unwanted)
	if len(offloads.Features) == 0 {
		return
	}
	features := strings.Join(offloads.Features, ", ")
	where := "the device"
	if offloads.AtPeer {
		where = "the veth's other end"
	}
	if err == nil {
		err = o.undoOnClose(port, settingChange{
			undo:    func() error { return d.SetOffloads(offloads, true) },
			changed: features + " are off at " + where,
			undone:  "turned " + features + " back on at " + where,
		})
	}
	if err == nil {
		err = d.SetOffloads(offloads, false)
	}
	if err != nil {
		const warning = "warning: port %q: offloads at %s may hide VLAN tags or segments, " +
			"and could not be turned off (%v): %s `%s`"
		o.log.Printf(warning, d.Name, where, err, advice, d.commandToDisable(offloads))
		return
	}
	o.log.Printf("port %q: turned %s off at %s while weir runs", d.Name, features, where)
}

// commandToDisable returns the command with which a user can turn offloads off.
func (d netDevice) commandToDisable(offloads netdev.Offloads) string {
	device := d.Shell()
	if offloads.AtPeer {
		device = "PEER"
	}
	return fmt.Sprintf("ethtool -K %s %s off", device, strings.Join(offloads.Features, " off "))
}

// limitQueues lowers a card's number of queues to [netdev.QueueLimit] until the port closes, and returns the number
// that the card then has. The port works with more queues, so a failure is only a warning.
func (o *Opener) limitQueues(port *devicePort, d netDevice) int {
	const limit = netdev.QueueLimit
	if d.QueuesToKeep() == d.Queues {
		return d.Queues
	}
	err := d.SetQueues(limit)
	if err == nil {
		err = o.undoOnClose(port, settingChange{
			undo:    func() error { return d.SetQueues(d.Queues) },
			changed: fmt.Sprintf("it has %d queues in place of %d", limit, d.Queues),
			undone:  fmt.Sprintf("gave the card its %d queues back", d.Queues),
		})
	}
	if err != nil {
		const bytesPerFrame = 128 // that the kernel allocates on each queue
		const warning = "warning: port %q: its %d queues take %d MiB of the kernel's memory, " +
			"and their number could not be lowered (%v): see `ethtool -L`"
		kernelBytes := d.Queues * o.pool.Frames() * bytesPerFrame
		o.log.Printf(warning, d.Name, d.Queues, kernelBytes>>20, err)
		return d.Queues
	}
	o.log.Printf("port %q: lowered the card's queues from %d to %d while weir runs", d.Name, d.Queues, limit)
	return limit
}
