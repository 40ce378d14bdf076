package ports_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// newPool returns a pool, and fails the test unless all its frames are free again at the end.
func newPool(t *testing.T) *packet.Pool {
	pool := frames.NewPool(t, 1<<14)
	t.Cleanup(func() {
		if pool.Free() != pool.Frames() {
			t.Errorf("%d of %d frames came back", pool.Free(), pool.Frames())
		}
	})
	return pool
}

func open(in *namespace.Namespace, xdp *ports.Opener, name string, mode ports.Mode) (port ports.Port, err error) {
	err = in.Do(func() (err error) {
		port, err = xdp.Open(name, ports.Options{Driver: ports.XDP, Mode: mode})
		return err
	})
	return port, err
}

func mustOpen(t *testing.T, in *namespace.Namespace, xdp *ports.Opener, name string, mode ports.Mode) ports.Port {
	t.Helper()
	port, err := open(in, xdp, name, mode)
	livetest.Must(t, err)
	t.Cleanup(port.Release)
	batch := make([]*packet.Packet, 1)
	if port.Receive(batch) != 0 { // the first call lends it frames, so nothing can have come
		t.Fatal("a frame came from nowhere")
	}
	return livetest.Closing(t, port, err)
}

// receive waits for n frames, passing over the hosts' own IPv6 multicast.
func receive(t *testing.T, pool *packet.Pool, port ports.Port, n int) (got []*packet.Packet) {
	t.Helper()
	batch := make([]*packet.Packet, 4096)
	livetest.Eventually(t, func() error {
		for _, p := range batch[:port.Receive(batch)] {
			if p.Bytes()[0] == 0x33 {
				pool.Put(p)
			} else {
				got = append(got, p)
			}
		}
		if len(got) != n {
			return fmt.Errorf("%d of %d frames arrived", len(got), n)
		}
		return nil
	})
	return got
}

func attrs(t *testing.T, in *namespace.Namespace, name string) (a *netlink.LinkAttrs) {
	t.Helper()
	livetest.Must(t, in.Do(func() error {
		link, err := netlink.LinkByName(name)
		if err == nil {
			a = link.Attrs()
		}
		return err
	}))
	return a
}

func TestFramesCrossPortsInEitherMode(t *testing.T) {
	for _, modes := range [][2]ports.Mode{
		{ports.Native, ports.Native},
		{ports.Generic, ports.Generic},
		{ports.Native, ports.Generic},
	} {
		t.Run(fmt.Sprint(modes), func(t *testing.T) {
			star := livetest.Star(t, 2)
			pool := newPool(t)
			xdp := ports.NewOpener(pool, nil)
			in := mustOpen(t, star.Switch, xdp, "p1", modes[0])
			out := mustOpen(t, star.Switch, xdp, "p2", modes[1])
			from := livetest.NewTap(t, star.Hosts[0])
			to := livetest.NewTap(t, star.Hosts[1])
			const rounds, burst = 50, 100 // enough to wrap every ring
			spec := func(id int) frames.Spec { return frames.Spec{To: 9, ID: uint32(id), Length: 60 + id%1455} }
			for round := range rounds {
				for i := range burst {
					from.Send(spec(round*burst + i).Bytes())
				}
				batch := receive(t, pool, in, burst)
				livetest.Eventually(t, func() error {
					if out.Room() < burst {
						return errors.New("no room")
					}
					return nil
				})
				out.Send(batch)
				for i := range burst {
					got := to.Next()
					want := spec(round*burst + i).Bytes()
					if !bytes.Equal(got, want) {
						t.Fatalf("got %x, want %x", got, want)
					}
				}
			}
			c := out.Counters()
			if c.TxPackets != rounds*burst || pool.Free()+c.Frames+in.Counters().Frames != pool.Frames() {
				t.Errorf("%+v with %d frames free", c, pool.Free())
			}
		})
	}
}

func TestAutoTakesNativeWhereThereIsOne(t *testing.T) {
	star := livetest.Star(t, 1)
	pool := newPool(t)
	livetest.Must(t, star.Switch.Do(func() error {
		return netlink.LinkAdd(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "plain"}}) // a driver without XDP
	}))
	xdp := ports.NewOpener(pool, nil)
	_, err := open(star.Switch, xdp, "plain", ports.Native)
	if err == nil || !strings.Contains(err.Error(), "xdp_mode") {
		t.Errorf("forcing native mode: %v", err)
	}
	for name, want := range map[string]ports.Mode{"p1": ports.Native, "plain": ports.Generic} {
		got := mustOpen(t, star.Switch, xdp, name, ports.Auto).Info().Mode
		if got != want {
			t.Errorf("%s runs in %s mode", name, got)
		}
	}
}

func TestAPortHoldsItsDeviceOnlyWhileOpen(t *testing.T) {
	star := livetest.Star(t, 1)
	pool := newPool(t)
	for range 3 { // straight after closing, the kernel still has the queue
		port, err := open(star.Switch, ports.NewOpener(pool, nil), "p1", ports.Auto)
		livetest.Must(t, err)
		a := attrs(t, star.Switch, "p1")
		if !a.Xdp.Attached || a.Promisc != 1 {
			t.Errorf("open: XDP %+v, promiscuity %d", a.Xdp, a.Promisc)
		}
		_, err = open(star.Switch, ports.NewOpener(pool, nil), "p1", ports.Auto)
		if err == nil || !strings.Contains(err.Error(), "another weir") {
			t.Errorf("opening it twice: %v", err)
		}
		livetest.Must(t, port.Close())
		port.Release()
		a = attrs(t, star.Switch, "p1")
		if a.Xdp.Attached || a.Promisc != 0 {
			t.Errorf("closed: XDP %+v, promiscuity %d", a.Xdp, a.Promisc)
		}
	}
}

func TestEveryQueueIsServed(t *testing.T) {
	star := livetest.Star(t, 1, func(v *netlink.Veth) { v.NumRxQueues, v.NumTxQueues = 4, 4 })
	pool := newPool(t)
	port := mustOpen(t, star.Switch, ports.NewOpener(pool, nil), "p1", ports.Auto)
	tap := livetest.NewTap(t, star.Hosts[0])
	const flows = 50
	for id := range uint32(4 * flows) {
		tap.Send(frames.Spec{To: 9, Port: uint16(id % flows), ID: id}.Bytes())
	}
	var seen [flows]uint32
	for _, p := range receive(t, pool, port, 4*flows) {
		id := frames.ID(p.Bytes())
		seen[id%flows]++
		if seen[id%flows] != id/flows+1 {
			t.Errorf("packet %d is out of its flow's order", id)
		}
		pool.Put(p)
	}
	queues := len(port.Info().Wake)
	if queues != 4 {
		t.Errorf("%d queues", queues)
	}
}

func TestWhatTheKernelDropsIsCounted(t *testing.T) {
	star := livetest.Star(t, 1)
	pool := newPool(t)
	host := star.Hosts[0]
	livetest.Must(t, host.Sysctl("net.ipv6.conf.all.disable_ipv6", "1"))
	port := mustOpen(t, star.Switch, ports.NewOpener(pool, nil), "p1", ports.Generic)
	tap := livetest.NewTap(t, host)
	const sent = 3000
	for range sent {
		tap.Send(frames.Spec{To: 9}.Bytes())
	}
	missed := int(port.Counters().RxMissed)
	batch := receive(t, pool, port, sent-missed)

	livetest.Must(t, host.Do(func() error {
		return netlink.LinkSetDown(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: netlab.HostInterface}})
	}))
	port.Send(batch[:10])
	c := port.Counters()
	if missed == 0 || c.TxRefused != 10 || c.TxPackets != 0 {
		t.Errorf("%+v", c)
	}
	for _, p := range batch[10:] {
		pool.Put(p)
	}
}

// A veth refuses a frame that is too long for its other end.
func TestRefusedFramesAreNotCountedAsSent(t *testing.T) {
	for name, options := range map[string]ports.Options{
		"native": {Mode: ports.Native}, "generic": {Mode: ports.Generic}, "packet": {Driver: ports.Packet},
	} {
		t.Run(name, func(t *testing.T) {
			star := livetest.Star(t, 1)
			pool := newPool(t)
			host := star.Hosts[0]
			livetest.Link(t, host.Namespace, netlab.HostInterface, func(link netlink.Link) error {
				return netlink.LinkSetMTU(link, 600)
			})
			var port ports.Port
			livetest.Must(t, star.Switch.Do(func() (err error) {
				port, err = ports.NewOpener(pool, nil).Open(host.Port, options)
				return err
			}))
			t.Cleanup(port.Release)
			livetest.Closing(t, port, nil)
			var batch []*packet.Packet
			for i := range 125 {
				length := []int{1000, 1000, 100 + i, 1001, 1000}[i%5]
				batch = append(batch, pool.Load(frames.Spec{To: 9, Length: length}.Bytes()))
			}
			port.Send(batch)
			livetest.Eventually(t, func() error {
				port.Room()
				c := port.Counters()
				arrived := attrs(t, host.Namespace, netlab.HostInterface).Statistics
				if c.TxPackets != 25 || c.TxRefused != 100 || arrived.RxPackets != 25 || c.TxBytes != arrived.RxBytes {
					return fmt.Errorf("%d packets of %d bytes arrived: %+v", arrived.RxPackets, arrived.RxBytes, c)
				}
				return nil
			})
		})
	}
}

func TestMovingFramesDoesNotAllocate(t *testing.T) {
	star := livetest.Star(t, 1)
	pool := newPool(t)
	xdp := ports.NewOpener(pool, nil)
	near := mustOpen(t, star.Switch, xdp, "p1", ports.Native)
	far := mustOpen(t, star.Hosts[0].Namespace, xdp, netlab.HostInterface, ports.Native)
	frame := frames.Spec{}.Bytes()
	batch := make([]*packet.Packet, 64)
	received := 0
	allocations := enginetest.Allocations(func() {
		for range 1000 {
			if near.Room() > 0 {
				batch[0] = frames.Load(pool.Get(), frame)
				near.Send(batch[:1])
			}
			for _, p := range batch[:far.Receive(batch)] {
				pool.Put(p)
				received++
			}
		}
	})
	if allocations != 0 || received == 0 {
		t.Errorf("%v allocations in 1000 rounds, %d received", allocations, received)
	}
}

func TestOpeningSaysWhatIsWrong(t *testing.T) {
	for name, want := range map[string]string{"lo0": `did you mean "lo"`, "lo": "not Ethernet"} {
		_, err := ports.NewOpener(nil, nil).Open(name, ports.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
