package control

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/ports"
)

// follow reconciles the ports with their interfaces whenever one changes, until the server closes.
func (d *devices) follow() error {
	home, err := namespace.Current()
	if err != nil {
		return err
	}
	d.opened.Add(home)

	updates := make(chan netlink.LinkUpdate, 64)
	unsubscribe := make(chan struct{})
	if err := netlink.LinkSubscribe(updates, unsubscribe); err != nil {
		return fmt.Errorf("follow the interfaces: %w", err)
	}
	d.opened.AddFunc(func() error {
		close(unsubscribe)
		// The subscription cannot end while it is blocked on sending an update.
		go func() {
			for range updates {
			}
		}()
		return nil
	})

	d.reconcile()
	d.goUntilClosed(func(closing <-chan struct{}) { d.reconcileOnUpdates(home, updates, closing) })
	return nil
}

// reconcileOnUpdates runs on a goroutine of its own, so it must enter the switch's network namespace each time.
func (d *devices) reconcileOnUpdates(
	home *namespace.Namespace, updates <-chan netlink.LinkUpdate, closing <-chan struct{},
) {
	// The ticks retry an open that failed, and make up for updates that the kernel dropped.
	ticks := time.Tick(2 * time.Second)
	for {
		select {
		case <-closing:
			return
		case <-ticks:
		case _, subscribed := <-updates:
			if !subscribed {
				updates = nil
			}
			for range len(updates) { // one pass serves all updates so far
				<-updates
			}
		}
		err := home.Do(func() error {
			d.reconcile()
			return nil
		})
		if err != nil {
			d.log.Printf("warning: cannot follow the interfaces: %v", err)
		}
	}
}

// reconcile brings every port in line with its interface. It logs why a port is closed whenever the reason changes.
func (d *devices) reconcile() {
	for i := range d.attachments {
		a := &d.attachments[i]
		err := d.reconcilePort(i, a)
		if errors.Is(err, netdev.ErrAbsent) {
			err = errors.New("its interface is gone")
		}
		if err != nil && err.Error() != a.whyClosed {
			a.whyClosed = err.Error()
			d.log.Printf("warning: port %q: %v; it drops what it is sent, and will resume by itself", a.Name, err)
		}
	}
}

// reconcilePort closes a port whose interface is gone, down or changed, and opens one whose interface is up.
func (d *devices) reconcilePort(index int, a *attachment) error {
	iface, err := netdev.Find(a.Name)
	if err == nil && !iface.Up {
		err = fmt.Errorf("its interface is down (bring it up with `ip link set %s up`)", iface.Shell())
	}
	if err != nil {
		d.detach(index, a)
		return err
	}
	changed := iface.Index != a.iface.Index || iface.MTU != a.iface.MTU || iface.Queues != a.iface.Queues
	if a.open && changed {
		d.log.Printf("port %q: its interface has changed (MTU %d, %d queues), so it is opened again",
			a.Name, iface.MTU, iface.Queues)
		d.detach(index, a)
	}
	if a.open && a.info.Bursts && iface.HasQdisc() {
		d.log.Printf("port %q: its interface has been given a qdisc, so it is opened again to bypass that", a.Name)
		d.detach(index, a)
	}
	if !a.open {
		iface, err = d.reopen(index, a)
		if err != nil {
			return err
		}
	}
	d.followCarrier(index, a, iface)
	return nil
}

// detach closes a port if it is open, and gives the engine a stand-in that drops what it is sent.
func (d *devices) detach(index int, a *attachment) {
	if !a.open {
		return
	}
	a.open = false
	if err := d.engine.Replace(index, ports.Unplugged(a.info, a.pool)); err != nil {
		d.log.Printf("warning: port %q: %v", a.Name, err)
	}
}

// reopen opens a closed port, and returns its interface as it is afterwards.
func (d *devices) reopen(index int, a *attachment) (netdev.Interface, error) {
	iface, err := d.findUsable(a.Name)
	if err != nil {
		return iface, err
	}
	port, err := d.attach(a, iface)
	if err != nil {
		return iface, err
	}
	if after, err := netdev.Find(a.Name); err == nil {
		iface = after
	}
	d.changing.Lock()
	defer d.changing.Unlock()
	replaceErr := d.engine.Replace(index, port)
	// The configuration is applied again, as a discipline's defaults may depend on the MTU.
	applyErr := d.engine.Apply(d.config.Engine())
	return iface, errors.Join(replaceErr, applyErr)
}

// followCarrier tells the engine and the log of a change of carrier, and notes the speed of a link that has come up.
func (d *devices) followCarrier(index int, a *attachment, iface netdev.Interface) {
	speed := &d.monitor.speeds[index]
	if !iface.Carrier {
		speed.Store(0)
	} else if speed.Load() == 0 {
		speed.Store(iface.Speed())
	}

	hadCarrier := !a.noCarrier
	if iface.Carrier == hadCarrier {
		return
	}
	a.noCarrier = !iface.Carrier
	d.engine.SetCarrier(index, iface.Carrier)
	if iface.Carrier {
		d.log.Printf("port %q has a carrier", a.Name)
	} else {
		d.log.Printf("warning: port %q has no carrier; it drops what it is sent, and will resume by itself", a.Name)
	}
}
