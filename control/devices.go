package control

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// attachment is a port's hold on its interface.
type attachment struct {
	config.Device
	device    netdev.Interface // as it was when opened
	info      ports.Info
	frames    int // what the pool was made with for it
	open      bool
	noCarrier bool
	trouble   string // why it is not open, as last logged
}

// devices keeps a switch's ports on their interfaces as those come and go.
type devices struct {
	*Server
	pool   *packet.Pool
	opener *ports.Opener
	force  bool
	all    []attachment
}

func (s *Server) openEngine(force bool) (_ *devices, err error) {
	d := &devices{Server: s, force: force}
	frames, frameSize := s.config.Frames, packet.FrameSize
	for _, p := range s.config.Ports {
		device, err := d.find(p.Name)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(d.all, func(a attachment) bool { return a.device.Index == device.Index })
		if i >= 0 {
			return nil, fmt.Errorf("%q and %q are names of one interface", d.all[i].Name, p.Name)
		}
		held, err := ports.FramesFor(p.Name)
		if err != nil {
			return nil, err
		}
		size, err := ports.FrameSizeFor(p.Name, ports.Options{Driver: p.Driver, Mode: p.Mode})
		if err != nil {
			return nil, err
		}
		frameSize = max(frameSize, size)
		d.all = append(d.all, attachment{Device: p.Device, device: device, frames: held})
		frames = frames + held
	}
	if len(d.all) < 2 {
		return nil, fmt.Errorf("a switch needs two interfaces or more and has %d: name them as in `weir run eth1 eth2`, or under ports in the configuration", len(d.all))
	}
	d.pool, err = packet.NewPoolOf(frames, frameSize)
	if err != nil {
		return nil, err
	}
	s.opened.Add(d.pool)
	d.opener = ports.NewOpener(d.pool, s.log)

	var opened []ports.Port
	var undo job.Cleanup
	for i := range d.all {
		port, err := d.attach(&d.all[i], d.all[i].device)
		if err != nil {
			return nil, errors.Join(err, undo.Close())
		}
		undo.Add(port)
		opened = append(opened, port)
	}
	s.engine, err = dataplane.New(d.pool, opened, s.config.Engine(), uint64(s.config.Seed))
	if err != nil {
		return nil, errors.Join(err, undo.Close())
	}
	s.opened.Add(s.engine)
	return d, nil
}

func (d *devices) find(name string) (netdev.Interface, error) {
	device, err := netdev.Find(name)
	if err != nil || d.force {
		return device, err
	}
	if carries, err := device.CarriesDefaultRoute(); err != nil {
		return device, fmt.Errorf("interface %q: read the routes: %w", name, err)
	} else if carries {
		return device, fmt.Errorf("interface %q carries this machine's default route, and weir takes every frame from it: "+
			"that would cut you off. Use another interface, or --force", name)
	}
	return device, nil
}

func (d *devices) attach(a *attachment, device netdev.Interface) (ports.Port, error) {
	port, err := d.opener.Open(a.Name, ports.Options{Driver: a.Driver, Mode: a.Mode, Frames: a.frames})
	if err != nil {
		return nil, err
	}
	// Opening it may have changed the number of its queues, which is no reason to open it again.
	if opened, err := netdev.Find(a.Name); err == nil {
		device.Queues = opened.Queues
	}
	a.device = device
	a.info = port.Info()
	a.open = true
	a.trouble = ""
	a.noCarrier = false
	d.log.Printf("port %q: %s", a.Name, a.info.Describe())
	master := device.Master()
	if master != "" {
		d.log.Printf("warning: port %q is part of %q: take it out with `ip link set %s nomaster`", a.Name, master, device.Shell())
	}
	own, _ := device.Addresses()
	if len(own) > 0 && a.info.Driver == ports.XDP { // only for a warning
		d.log.Printf("warning: port %q has this machine's address %s, which stops working while weir runs", a.Name, own[0])
	}
	return port, nil
}

// awaitCarriers waits for the links of cards, most of which reset when XDP is attached.
// One that had no carrier before may still be recovering from the last weir.
func (d *devices) awaitCarriers() {
	deadline := time.Now().Add(netdev.CarrierPatience)
	for _, a := range d.all {
		if a.device.IsCard() && a.device.Up && !a.device.AwaitCarrier(time.Now()) {
			d.log.Printf("port %q: waiting for its carrier", a.Name)
			a.device.AwaitCarrier(deadline) // one that stays down is logged with any other
		}
	}
}

// follow reconciles the ports with their interfaces whenever one changes, until the server closes.
func (d *devices) follow() error {
	home, err := namespace.Current()
	if err != nil {
		return err
	}
	d.opened.Add(home)
	changed := make(chan netlink.LinkUpdate, 64)
	stop := make(chan struct{})
	if err := netlink.LinkSubscribe(changed, stop); err != nil {
		return fmt.Errorf("follow the interfaces: %w", err)
	}
	d.reconcile()
	done := make(chan struct{})
	go func() {
		defer close(done)
		// The ticks retry an open that failed, and stand in for news that the kernel dropped.
		for news, ticks := changed, time.Tick(2*time.Second); ; {
			select {
			case <-stop:
				return
			case <-ticks:
			case _, alive := <-news:
				if !alive {
					news = nil
				}
				for range len(news) {
					<-news
				}
			}
			if err := home.Do(func() error { d.reconcile(); return nil }); err != nil {
				d.log.Printf("warning: cannot follow the interfaces: %v", err)
			}
		}
	}()
	d.opened.AddFunc(func() error {
		close(stop)
		<-done
		go func() {
			for range changed { // lets the subscription end
			}
		}()
		return nil
	})
	return nil
}

func (d *devices) reconcile() {
	for i := range d.all {
		a := &d.all[i]
		err := d.update(i, a)
		if errors.Is(err, netdev.ErrAbsent) {
			err = errors.New("its interface is gone")
		}
		if err != nil && err.Error() != a.trouble {
			a.trouble = err.Error()
			d.log.Printf("warning: port %q: %v; it drops what it is sent, and will resume by itself", a.Name, err)
		}
	}
}

// update closes a port whose interface is down, gone or changed, and opens one whose interface is up.
func (d *devices) update(index int, a *attachment) error {
	now, err := netdev.Find(a.Name)
	if err == nil && !now.Up {
		err = fmt.Errorf("its interface is down (bring it up with `ip link set %s up`)", now.Shell())
	}
	changed := now.Index != a.device.Index || now.MTU != a.device.MTU || now.Queues != a.device.Queues
	if a.open && err == nil && changed {
		d.log.Printf("port %q: its interface has changed (MTU %d, %d queues), so it is opened again", a.Name, now.MTU, now.Queues)
	}
	if a.open && (err != nil || changed) {
		a.open = false
		if closeErr := d.engine.Replace(index, ports.Unplugged(a.info, d.pool)); closeErr != nil {
			d.log.Printf("warning: port %q: %v", a.Name, closeErr)
		}
	}
	if err == nil && !a.open {
		now, err = d.reopen(index, a)
	}
	if err != nil {
		return err
	}
	d.followLink(index, a, now)
	return nil
}

// reopen returns the interface as it is afterwards.
func (d *devices) reopen(index int, a *attachment) (netdev.Interface, error) {
	device, err := d.find(a.Name)
	if err != nil {
		return device, err
	}
	port, err := d.attach(a, device)
	if err != nil {
		return device, err
	}
	if after, err := netdev.Find(a.Name); err == nil {
		device = after
	}
	d.changing.Lock()
	defer d.changing.Unlock()
	return device, errors.Join(d.engine.Replace(index, port), d.engine.Apply(d.config.Engine()))
}

// followLink tells the engine and the log of a change of carrier, and notes the speed of a link that has come up.
func (d *devices) followLink(index int, a *attachment, now netdev.Interface) {
	speed := &d.monitor.speeds[index]
	if !now.Carrier {
		speed.Store(0)
	} else if speed.Load() == 0 {
		speed.Store(now.Speed())
	}
	if a.noCarrier == !now.Carrier {
		return
	}
	a.noCarrier = !now.Carrier
	d.engine.SetCarrier(index, now.Carrier)
	if now.Carrier {
		d.log.Printf("port %q has a carrier", a.Name)
	} else {
		d.log.Printf("warning: port %q has no carrier; it drops what it is sent, and will resume by itself", a.Name)
	}
}
