package ports

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// Opener opens ports on one pool, so that a packet goes from one AF_XDP port to another without a copy.
// Only one goroutine at a time may open and close its ports.
type Opener struct {
	pool *packet.Pool
	log  *log.Logger
	// umems holds, for each kind of socket, one socket that has registered the pool with the kernel.
	// Later sockets of that kind share the registration. Sockets of another kind register the same memory again.
	umems map[socketKind]*xsk.Socket
}

// NewOpener returns an opener for a pool. If logger is not nil, each change to a device's settings is logged there.
func NewOpener(pool *packet.Pool, logger *log.Logger) *Opener {
	if logger == nil {
		logger = log.New(io.Discard, "", 0)
	}
	return &Opener{pool: pool, log: logger, umems: map[socketKind]*xsk.Socket{}}
}

// Options chooses how a device is opened. The zero value chooses the best driver and mode that work.
type Options struct {
	Driver Driver
	Mode   Mode
	// SendOnly leaves the device's offloads, address filter and number of queues as they are.
	SendOnly bool
	// Frames, if set, makes an XDP port's receive rings smaller, so that the port holds about that many frames.
	Frames int
	// Slack makes each receive ring that many frames deeper, so that it outlasts a longer stall. An XDP port takes
	// them from the pool, beyond Frames. An AF_PACKET port has the kernel allocate them.
	Slack int
	// Exclusive keeps an AF_PACKET port's arrivals from the machine's own network stack, as XDP always does.
	// It needs Linux 6.6 and the privileges of XDP, and has no effect without them.
	Exclusive bool
	// Pool, if set, is the pool that the port uses. It must come from a [packet.Pool.Split] of the opener's.
	Pool *packet.Pool
}

// insistsOnXDP reports whether the options rule out AF_PACKET. Choosing a mode does so too, as only XDP has modes.
func (o Options) insistsOnXDP() bool { return o.Driver == XDP || cmp.Or(o.Mode, Auto) != Auto }

// Open takes over an Ethernet interface, with all its receive queues. The calling thread must be in the interface's
// network namespace. The pool is not touched until the port is used.
func (o *Opener) Open(name string, options Options) (Port, error) {
	found, err := netdev.Find(name)
	if err != nil {
		return nil, err
	}
	budget, err := FramesFor(name)
	if err != nil {
		return nil, err
	}
	device := netDevice{Interface: found, budget: cmp.Or(options.Frames, budget), slack: max(options.Slack, 0)}
	port, err := o.open(device, options)
	if err != nil {
		return nil, fmt.Errorf("interface %q: %w", found.Name, err)
	}
	return port, nil
}

// open tries AF_XDP and then AF_PACKET, as far as the options allow.
func (o *Opener) open(device netDevice, options Options) (Port, error) {
	var xdpErr error
	if options.Driver != Packet {
		port, err := o.openXDP(device, options)
		if err == nil {
			return port, nil
		}
		xdpErr = withRemedy(err, device)
		// AF_PACKET is no way around another XDP program, which would take the packets before the socket sees them.
		if options.insistsOnXDP() || isTaken(err) {
			return nil, xdpErr
		}
	}
	port := new(packetPort)
	setUp := func() error { return o.openPacket(port, device, options) }
	if err := o.takeOver(&port.devicePort, device, options, setUp); err != nil {
		return nil, cmp.Or(xdpErr, err)
	}
	if xdpErr != nil {
		port.info.Why = "XDP is unavailable: " + xdpErr.Error()
	}
	return port, nil
}

// takeOver runs a driver's setUp between the steps that both drivers need. If any step fails, it undoes them all.
func (o *Opener) takeOver(port *devicePort, device netDevice, options Options, setUp func() error) (err error) {
	defer func() {
		if err != nil {
			err = errors.Join(err, port.Close())
		}
	}()
	*port = devicePort{
		pool:     cmp.Or(options.Pool, o.pool),
		info:     Info{Name: device.Name, MTU: device.MTU, MaxFrame: device.maxFrame()},
		splitter: newSplitter(),
	}
	claim, err := device.Claim()
	if err != nil {
		return err
	}
	port.opened.Add(claim)
	if err := setUp(); err != nil {
		return err
	}
	if options.SendOnly {
		return nil
	}
	promiscuous, err := afpacket.HoldPromiscuous(device.Index)
	if err != nil {
		return err
	}
	port.opened.Add(promiscuous)
	o.disableOffloads(port, device)
	if device.IsCard() {
		return port.countCardDrops(device)
	}
	return nil
}
