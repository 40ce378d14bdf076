package ports

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// Opener opens ports on one pool, so that a packet goes from one AF_XDP port to
// another without a copy. One goroutine at a time opens and closes them.
type Opener struct {
	pool *packet.Pool
	log  *log.Logger
	// umems holds a socket that has registered the pool, for each kind of socket.
	// Sockets of another kind register the same memory again.
	umems map[socketKind]*xsk.Socket
}

// NewOpener returns an opener that tells logger, if set, of each device setting that it changes.
func NewOpener(pool *packet.Pool, logger *log.Logger) *Opener {
	return &Opener{pool: pool, log: cmp.Or(logger, log.New(io.Discard, "", 0)), umems: map[socketKind]*xsk.Socket{}}
}

// Options chooses how a device is opened. The zero value chooses the best that works.
type Options struct {
	Driver Driver
	Mode   Mode
	// SendOnly leaves the device's offloads and address filter as they are.
	SendOnly bool
	// Frames, if set, makes the rings shallower until they hold about that many.
	Frames int
}

// insistsOnXDP is true also of a choice of mode, as only XDP has modes.
func (o Options) insistsOnXDP() bool { return o.Driver == XDP || cmp.Or(o.Mode, Auto) != Auto }

// devicePort is what the drivers have in common.
type devicePort struct {
	pool     *packet.Pool
	info     Info
	opened   job.Cleanup
	counters Counters
	card     *netdev.MissedCounter // or nil, for a device of the kernel's own

	splitter splitter
	arrived  packet.List // more than the last batch could take
}

func (d *devicePort) Info() Info { return d.info }

// deviceCounters adds what the card missed to the port's own counters.
func (d *devicePort) deviceCounters() Counters {
	counters := d.counters
	if d.card != nil {
		counters.RxMissed += d.card.Missed()
	}
	return counters
}

func (d *devicePort) Close() error { return d.opened.Close() }

// Open takes over an Ethernet interface, with all its receive queues. The calling thread
// must be in its network namespace. The pool is not touched until the port is used.
func (o *Opener) Open(name string, options Options) (Port, error) {
	found, err := netdev.Find(name)
	if err != nil {
		return nil, err
	}
	budget, err := FramesFor(name)
	if err != nil {
		return nil, err
	}
	port, err := o.open(netDevice{found, cmp.Or(options.Frames, budget)}, options)
	if err != nil {
		return nil, fmt.Errorf("interface %q: %w", found.Name, err)
	}
	return port, nil
}

func (o *Opener) open(device netDevice, options Options) (Port, error) {
	var xdpErr error
	if options.Driver != Packet {
		port, err := o.openXDP(device, options)
		// A foreign program would take the frames before AF_PACKET sees them.
		if err == nil || options.insistsOnXDP() || isTaken(err) {
			return port, withRemedy(err, device)
		}
		xdpErr = withRemedy(err, device)
	}
	port := new(packetPort)
	if err := o.take(&port.devicePort, device, options, func() error { return o.openPacket(port, device) }); err != nil {
		return nil, cmp.Or(xdpErr, err)
	}
	if xdpErr != nil {
		port.info.Why = "XDP is not to be had: " + xdpErr.Error()
	}
	return port, nil
}

// take does what every driver needs around its own set-up, and undoes all on failure.
func (o *Opener) take(port *devicePort, device netDevice, options Options, setUp func() error) (err error) {
	defer func() {
		if err != nil {
			err = errors.Join(err, port.Close())
		}
	}()
	*port = devicePort{
		pool: o.pool, splitter: newSplitter(),
		info: Info{Name: device.Name, MTU: device.MTU, MaxFrame: device.maxFrame()},
	}
	claim, err := device.claim()
	if err != nil {
		return err
	}
	port.opened.Add(claim)
	if err := setUp(); err != nil || options.SendOnly {
		return err
	}
	promiscuous, err := device.holdPromiscuous()
	if err != nil {
		return err
	}
	port.opened.Add(promiscuous)
	o.uncover(port, device)
	if device.IsCard() {
		port.card, err = device.CountMissed(port.info.Driver == XDP)
		if err != nil {
			return fmt.Errorf("read the card's counters: %w", err)
		}
		port.opened.Add(port.card)
		if port.info.Driver == Packet { // an XDP port begins once it has lent the card frames
			port.card.Begin()
		}
	}
	return nil
}
