package control

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// devices opens a switch's ports on their interfaces, and keeps them there as interfaces come and go.
type devices struct {
	*Server
	force       bool           // see Options.Force
	pools       []*packet.Pool // by thread
	opener      *ports.Opener
	attachments []attachment // by port
}

// attachment is the state of one port's interface.
type attachment struct {
	config.Device
	iface      netdev.Interface // as it was when the port was opened
	info       ports.Info
	driver     ports.Driver // Device.Driver, unless chooseDriver has settled that
	whyDriver  string
	pool       *packet.Pool // that of the port's thread
	ringFrames int          // the frames that were added to the pool for the interface's rings
	slack      int          // see ports.Options
	open       bool
	noCarrier  bool
	whyClosed  string // as last logged
}

// openEngine makes the frame pool, opens every port, and builds the engine on them.
func (s *Server) openEngine(force bool) (*devices, error) {
	d := &devices{Server: s, force: force}
	if err := d.makePool(); err != nil {
		return nil, err
	}
	d.opener = ports.NewOpener(d.pools[0], s.log)

	var opened []ports.Port
	var undo job.Cleanup // until the engine owns the ports
	for i := range d.attachments {
		a := &d.attachments[i]
		a.pool = d.pools[i%len(d.pools)]
		port, err := d.attach(a, a.iface)
		if err != nil {
			return nil, errors.Join(err, undo.Close())
		}
		undo.Add(port)
		opened = append(opened, port)
	}
	engine, err := dataplane.NewThreaded(d.pools, opened, s.config.Engine(), uint64(s.config.Seed))
	if err != nil {
		return nil, errors.Join(err, undo.Close())
	}
	s.engine = engine
	s.opened.Add(engine)
	return d, nil
}

// makePool finds each port's interface, and makes a pool that also has the frames for their rings.
func (d *devices) makePool() error {
	frames := d.config.Frames
	frameSize := packet.FrameSize
	links := d.config.Engine().Ports
	for _, port := range d.config.Ports {
		a, err := d.newAttachment(port.Device, links)
		if err != nil {
			return err
		}
		size, err := ports.FrameSizeFor(port.Name, ports.Options{Driver: a.driver, Mode: port.Mode})
		if err != nil {
			return err
		}
		d.attachments = append(d.attachments, a)
		frames += a.ringFrames
		if a.driver != ports.Packet {
			frames += a.slack
		}
		frameSize = max(frameSize, size)
	}
	if len(d.attachments) < 2 {
		return fmt.Errorf("a switch needs two interfaces or more and has %d: "+
			"name them as in `weir run eth1 eth2`, or under ports in the configuration", len(d.attachments))
	}
	threads := d.config.Threads
	if threads > len(d.attachments) {
		return fmt.Errorf("threads: %d is more than the %d ports, and each thread needs a port of its own",
			threads, len(d.attachments))
	}
	if threads > 1 {
		frames += threads * packet.ThreadFrames
	}
	pool, err := packet.NewPoolOf(frames, frameSize)
	if err != nil {
		return err
	}
	if d.config.Spin {
		// The first use of a page would stall a forwarding thread. XDP faults all pages in anyway, when it pins them.
		_ = unix.Madvise(pool.Memory(), unix.MADV_POPULATE_WRITE) // Linux has this from 5.14
	}
	d.pools = pool.Split(threads)
	d.opened.Add(pool)
	return nil
}

func (d *devices) newAttachment(device config.Device, links []dataplane.PortConfig) (attachment, error) {
	iface, err := d.findUsable(device.Name)
	if err != nil {
		return attachment{}, err
	}
	// Linux lets an interface have alternative names.
	twin := slices.IndexFunc(d.attachments, func(a attachment) bool { return a.iface.Index == iface.Index })
	if twin >= 0 {
		return attachment{}, fmt.Errorf("%q and %q are names of one interface", d.attachments[twin].Name, device.Name)
	}
	a := attachment{Device: device, iface: iface}
	a.driver, a.whyDriver = chooseDriver(device, iface, links)
	a.slack = chooseSlack(iface, links)
	d.monitor.autoXDPVeth[len(d.attachments)] = isAuto(device) && iface.IsVeth() && a.driver != ports.Packet
	a.ringFrames, err = ports.FramesFor(device.Name)
	return a, err
}

// findUsable returns an interface. Unless forced, it refuses one that carries the machine's default route.
func (d *devices) findUsable(name string) (netdev.Interface, error) {
	iface, err := netdev.Find(name)
	if err != nil || d.force {
		return iface, err
	}
	carries, err := iface.CarriesDefaultRoute()
	if err != nil {
		return iface, fmt.Errorf("interface %q: read the routes: %w", name, err)
	}
	if carries {
		return iface, fmt.Errorf("interface %q carries this machine's default route, "+
			"and weir takes every frame from it: that would cut you off. Use another interface, or --force", name)
	}
	return iface, nil
}

// attach opens a port on an interface.
func (d *devices) attach(a *attachment, iface netdev.Interface) (ports.Port, error) {
	options := ports.Options{Driver: a.driver, Mode: a.Mode, Frames: a.ringFrames, Pool: a.pool}
	options.Exclusive = isAuto(a.Device)
	if iface.Queues == 1 { // the pool has the slack of one queue
		options.Slack = a.slack
	}
	port, err := d.opener.Open(a.Name, options)
	if err != nil {
		return nil, err
	}
	// Opening may have changed the number of queues, which must not look like a reason to open the port again.
	if opened, err := netdev.Find(a.Name); err == nil {
		iface.Queues = opened.Queues
	}
	a.iface = iface
	a.info = port.Info()
	a.info.Why = cmp.Or(a.whyDriver, a.info.Why)
	a.open = true
	a.whyClosed = ""
	a.noCarrier = false
	d.logAttached(a)
	return port, nil
}

func (d *devices) logAttached(a *attachment) {
	d.log.Printf("port %q: %s", a.Name, a.info.Describe())
	master := a.iface.Master()
	if master != "" {
		d.log.Printf("warning: port %q is part of %q: take it out with `ip link set %s nomaster`",
			a.Name, master, a.iface.Shell())
	}
	addresses, _ := a.iface.Addresses() // a failure costs only this warning
	if len(addresses) > 0 && a.info.Exclusive {
		d.log.Printf("warning: port %q has this machine's address %s, which stops working while weir runs",
			a.Name, addresses[0])
	}
}

// awaitCarriers waits for the cards' links to come back, as most cards reset when XDP is attached. It also waits for
// a card that had no carrier before, since that one may still be recovering from the previous run of weir.
func (d *devices) awaitCarriers() {
	deadline := time.Now().Add(netdev.CarrierPatience)
	for _, a := range d.attachments {
		if a.iface.IsCard() && a.iface.Up && !a.iface.AwaitCarrier(time.Now()) {
			d.log.Printf("port %q: waiting for its carrier", a.Name)
			a.iface.AwaitCarrier(deadline) // followCarrier logs a link that stays down
		}
	}
}
