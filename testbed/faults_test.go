package testbed_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/queues"
)

// fault is something that happens to the third host's cable, and its undoing.
type fault struct {
	name     string
	portDown bool
	do, undo func(l lab)
}

func onPort(change func(netlink.Link) error) func(lab) {
	return func(l lab) { livetest.Link(l.t, l.star.Switch, l.hosts[2].Port, change) }
}

func onHost(change func(netlink.Link) error) func(lab) {
	return func(l lab) { livetest.Link(l.t, l.hosts[2].Namespace, netlab.HostInterface, change) }
}

var faults = []fault{
	{"port down", true, onPort(netlink.LinkSetDown), onPort(netlink.LinkSetUp)},
	{"host down", false, onHost(netlink.LinkSetDown), onHost(netlink.LinkSetUp)},
	{"deleted", true, onPort(netlink.LinkDel), func(l lab) { livetest.Must(l.t, l.star.Plug(l.hosts[2])) }},
}

func (l lab) waitForDown(down bool) {
	livetest.Eventually(l.t, func() error {
		if l.stats().Ports[2].Down != down {
			return fmt.Errorf("down is not %v", down)
		}
		return nil
	})
}

func TestAPortFailsAloneAndResumesByItself(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver keys) {
		l := newLab(t, 3, driver)
		l.set(keys{"rate": "50mbit"})
		bystander := l.bulk(0, 1, l.hosts[1].IPv4)
		tap := livetest.NewTap(t, l.hosts[0])
		for _, f := range faults {
			refused := l.stats().Ports[2].Drops["tx_device"]
			f.do(l)
			l.waitForDown(f.portDown)
			livetest.Eventually(t, func() error {
				tap.Send(frames.Spec{From: 101, To: frames.Broadcast}.Bytes())
				if l.stats().Ports[2].Drops["tx_device"] == refused {
					return fmt.Errorf("%s: nothing is counted as dropped", f.name)
				}
				return nil
			})
			waitForBytes(t, bystander, 500_000)
			f.undo(l)
			t.Run("after "+f.name, func(t *testing.T) {
				l := l
				l.t = t
				l.waitForDown(false)
				waitForBytes(t, l.bulk(2, 0, l.hosts[0].IPv4), 100_000)
			})
		}
		l.log.Await(t, `(?s)"p3": its interface is down.*"p3": its interface is gone`)
	})
}

func TestAHostThatHasMovedIsFoundByFlooding(t *testing.T) {
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			l := newLab(t, 3, nil)
			from := livetest.NewTap(t, l.hosts[0])
			moved := livetest.NewTap(t, l.hosts[1])
			livetest.NewTap(t, l.hosts[2]).Send(frames.Spec{From: 103, To: frames.Broadcast}.Bytes())
			moved.Next()
			f.do(l)
			l.log.Await(t, `"p3"( has no carrier|: its interface is)`)
			from.Send(frames.Spec{From: 101, To: 103, ID: 7}.Bytes())
			id := frames.ID(moved.Next())
			if id != 7 {
				t.Errorf("got frame %d", id)
			}
		})
	}
}

func TestANewMTUIsFollowed(t *testing.T) {
	l := newLab(t, 2, nil)
	for _, host := range l.hosts {
		jumbo := func(link netlink.Link) error { return netlink.LinkSetMTU(link, 9000) }
		livetest.Link(t, l.star.Switch, host.Port, jumbo)
		// Without multi-buffer XDP, a veth refuses this MTU at its other end until the program has gone.
		l.log.Await(t, fmt.Sprintf(`(?s)%[1]q: its interface has changed.*%[1]q: driver`, host.Port))
		livetest.Link(t, host.Namespace, netlab.HostInterface, jumbo)
	}
	waitForTrips(t, l.probe(0, 1, l.hosts[1].IPv4, 8900), 3)
}

var soakFor = flag.Duration("soak", 2*time.Second, "how long TestSoak runs for each driver")

// TestSoak mixes floods, changes and faults, and checks the accounts throughout.
func TestSoak(t *testing.T) {
	eachDriver(t, func(t *testing.T, driver keys) {
		l := newLab(t, 3, driver)
		random := rand.New(rand.NewPCG(1, 2))
		stopFlood := l.flood()
		defer stopFlood()
		t.Run("mixing", func(t *testing.T) {
			l := l
			l.t = t
			l.bulk(1, 0, l.hosts[0].IPv4)
			for end := time.Now().Add(*soakFor); time.Now().Before(end); {
				f := faults[random.IntN(len(faults))]
				f.do(l)
				l.shuffle(random)
				f.undo(l)
				l.shuffle(random)
			}
			stopFlood()
			l.set(keys{"rate": "0", "delay": "0", "jitter": "0", "loss": "0", "qdisc": "fifo"})
			// A new flow, as the old one may have backed off for minutes.
			waitForBytes(t, l.bulk(1, 0, l.hosts[0].IPv4), 100_000)
		})
		l.waitForDown(false)
		livetest.Eventually(t, func() error {
			pool := l.stats().Pool
			if pool.FreeFrames+pool.DeviceFrames != pool.Frames {
				return fmt.Errorf("frames are still out: %+v", pool)
			}
			return nil
		})
		for _, p := range l.stats().Ports {
			t.Logf("%s: received %d, sent %d, dropped %v", p.Name, p.RxPackets, p.TxPackets, p.Drops)
		}
	})
}

// flood sends from host 0 to host 1 and to everyone, from ever new addresses.
func (l lab) flood() (stop func()) {
	var load [][]byte
	for i := range 20_000 {
		to := []int{2, 2, frames.Broadcast}[i%3]
		spec := frames.Spec{From: 1000 + i, To: to, Port: uint16(i), Class: uint8(i), Length: 60 + i%3*700}
		load = append(load, spec.Bytes())
	}
	tap := livetest.NewTap(l.t, l.hosts[0])
	var stopping atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for i := 0; !stopping.Load(); i++ {
			tap.TrySend(load[i%len(load)])
			if i%256 == 0 {
				runtime.Gosched()
			}
		}
	})
	return func() { stopping.Store(true); running.Wait() }
}

func (l lab) shuffle(random *rand.Rand) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	kinds := queues.Kinds()
	for range 10 {
		l.set(keys{
			"rate":    pick("0", "20mbit", "300mbit"),
			"delay":   pick("0", "2ms", "20ms"),
			"jitter":  pick("0", "1ms"),
			"reorder": pick("on", "off"),
			"loss":    pick("0", "gemodel 1% 30%"),
			"qdisc":   kinds[random.IntN(len(kinds))].Name,
		})
		buffer := keys{"size": pick("200KB", "4MiB"), "policy": pick("dynamic", "static", "shared")}
		_, err := l.API.SetBuffer(l.t.Context(), buffer)
		livetest.Must(l.t, err)
		time.Sleep(5 * time.Millisecond)
		enginetest.CheckAccounts(l.t, l.stats())
	}
}
