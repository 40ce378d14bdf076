package netdev

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// MissedCounter follows how many arrivals a card has dropped for want of a buffer, which no socket hears of.
// Asking a driver can take milliseconds, so a goroutine does it, and reading the result costs nothing.
type MissedCounter struct {
	total             atomic.Uint64
	begin, stop, done chan struct{}
	source            missedSource
}

// missedSource has a card's count since it was last reset.
type missedSource interface {
	read() (uint64, error)
	close()
}

const missedInterval = 200 * time.Millisecond

// CountMissed makes a counter, which waits for Begin.
// With xdp, the caller takes every frame before the kernel's stack does.
func (d Interface) CountMissed(xdp bool) (*MissedCounter, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	tool, err := ethtool.NewEthtool()
	if err != nil {
		handle.Close()
		return nil, err
	}
	return newMissedCounter(&driverCounters{device: d, xdp: xdp, netlink: handle, ethtool: tool}), nil
}

func newMissedCounter(source missedSource) *MissedCounter {
	c := &MissedCounter{
		begin: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}), source: source,
	}
	go c.follow()
	return c
}

func (c *MissedCounter) follow() {
	defer close(c.done)
	select {
	case <-c.stop:
		return
	case <-c.begin:
	}
	var last uint64
	var haveLast bool
	for ticks := time.Tick(missedInterval); ; {
		// Reading fails if the interface has left, and then its port will be closed.
		if now, err := c.source.read(); err == nil {
			if now < last {
				last = 0 // a reset cleared the card's counters
			}
			if haveLast {
				c.total.Add(now - last)
			}
			last, haveLast = now, true
		}
		select {
		case <-c.stop:
			return
		case <-ticks:
		}
	}
}

// Begin starts the count from 0, unless it has begun. It does not block.
func (c *MissedCounter) Begin() {
	select {
	case c.begin <- struct{}{}:
	default:
	}
}

// Missed is the count as of a moment ago.
func (c *MissedCounter) Missed() uint64 { return c.total.Load() }

// Close stops counting.
func (c *MissedCounter) Close() error {
	close(c.stop)
	<-c.done
	c.source.close()
	return nil
}

// driverCounters asks a card's driver, through sockets that stay in the card's namespace.
type driverCounters struct {
	device  Interface
	xdp     bool
	netlink *netlink.Handle
	ethtool *ethtool.Ethtool
	strings *ethtool.EthtoolGStrings
	values  *ethtool.EthtoolStats
}

func (c *driverCounters) read() (uint64, error) {
	link, err := c.netlink.LinkByIndex(c.device.Index)
	if err != nil {
		return 0, err
	}
	stats := link.Attrs().Statistics
	if stats == nil {
		return 0, errors.New("the interface has no counters")
	}
	missed := missedIn(stats, c.device.Driver, c.xdp)
	name, has := privateMissed[c.device.Driver]
	if has {
		if c.strings == nil {
			c.strings = new(ethtool.EthtoolGStrings)
			c.values = new(ethtool.EthtoolStats)
		}
		private, err := c.ethtool.StatsWithBuffer(link.Attrs().Name, c.strings, c.values)
		if err != nil {
			return 0, err
		}
		missed += private[name]
	}
	return missed, nil
}

func (c *driverCounters) close() {
	c.netlink.Close()
	c.ethtool.Close()
}

// missedIn reads an interface's standard counters as its driver means them.
func missedIn(stats *netlink.LinkStatistics, driver string, xdp bool) uint64 {
	// igb and igc count an overflow of the card's FIFO in both, and a queue without buffers in the second alone.
	missed := max(stats.RxMissedErrors, stats.RxFifoErrors)
	// ice counts a queue without buffers as dropped. So does the stack a frame of a protocol that it lacks.
	if xdp && driver == "ice" {
		missed += stats.RxDropped
	}
	// vmxnet3 has no wire to cause errors. It reports one for a packet that it has too few buffers for.
	if driver == "vmxnet3" {
		missed += stats.RxErrors
	}
	return missed
}

// privateMissed names the counters of `ethtool -S` that a driver leaves out of the standard ones.
// vmxnet3 has one of that name for each queue, of which only the last is read.
var privateMissed = map[string]string{"ixgbe": "rx_no_dma_resources", "vmxnet3": "  pkts rx OOB"}
