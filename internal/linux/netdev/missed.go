package netdev

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// MissedCounter counts the packets that a card drops because it has no buffer. No socket's statistics include those.
// Asking a driver can take milliseconds, so a goroutine polls it, and reading the count is only an atomic load.
type MissedCounter struct {
	total             atomic.Uint64
	begin, stop, done chan struct{}
	source            missedSource
}

// missedSource reads a card's own count of missed packets, which starts again from 0 when the card is reset.
type missedSource interface {
	read() (uint64, error)
	close()
}

// missedInterval is the time between two readings.
const missedInterval = 200 * time.Millisecond

// CountMissed returns a counter that stays at 0 until Begin is called.
// Set xdp if the caller takes every frame with XDP, so that none reaches the kernel's stack.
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
		begin:  make(chan struct{}, 1),
		stop:   make(chan struct{}),
		done:   make(chan struct{}),
		source: source,
	}
	go c.poll()
	return c
}

// poll adds the growth of the card's count to the total, from Begin until Close.
func (c *MissedCounter) poll() {
	defer close(c.done)
	select {
	case <-c.stop:
		return
	case <-c.begin:
	}
	var last uint64
	var haveLast bool
	ticks := time.Tick(missedInterval)
	for {
		// Reading fails if the interface is gone, in which case its port will soon be closed.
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

// Begin starts the count from 0, unless it has already begun. It does not block.
func (c *MissedCounter) Begin() {
	select {
	case c.begin <- struct{}{}:
	default:
	}
}

// Missed returns the count at the last reading.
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
	// strings and values are large buffers for ethtool, made when first needed.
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
	counter, ok := privateMissed[c.device.Driver]
	if !ok {
		return missed, nil
	}
	if c.strings == nil {
		c.strings = new(ethtool.EthtoolGStrings)
		c.values = new(ethtool.EthtoolStats)
	}
	private, err := c.ethtool.StatsWithBuffer(link.Attrs().Name, c.strings, c.values)
	if err != nil {
		return 0, err
	}
	return missed + private[counter], nil
}

func (c *driverCounters) close() {
	c.netlink.Close()
	c.ethtool.Close()
}

// missedIn returns the missed packets in an interface's standard counters, which each driver uses in its own way.
func missedIn(stats *netlink.LinkStatistics, driver string, xdp bool) uint64 {
	// igb and igc count an overflow of the card's FIFO in both, and a queue without buffers only in RxFifoErrors.
	missed := max(stats.RxMissedErrors, stats.RxFifoErrors)
	// ice counts a packet for a queue without buffers in RxDropped. The kernel's stack also counts frames of unknown
	// protocols there, so the counter can be used only under XDP.
	if xdp && driver == "ice" {
		missed += stats.RxDropped
	}
	// vmxnet3 has no wire to cause errors. It reports an error when it has too few buffers for a packet.
	if driver == "vmxnet3" {
		missed += stats.RxErrors
	}
	return missed
}

// privateMissed names, for some drivers, a counter of `ethtool -S` whose drops the standard counters leave out.
// vmxnet3 has a counter of that name for each queue, and only the last queue's is read.
var privateMissed = map[string]string{"ixgbe": "rx_no_dma_resources", "vmxnet3": "  pkts rx OOB"}
