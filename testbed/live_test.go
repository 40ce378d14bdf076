package testbed_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"net/netip"
	"testing"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/queues"
)

type keys = map[string]string

// lab is a live switch whose accounts are checked when the test ends.
type lab struct {
	*live.Switch
	star  *netlab.Star
	hosts []*netlab.Host
	log   *livetest.Log
	t     *testing.T
}

func newLab(t *testing.T, hosts int, ports keys) lab {
	return startLab(t, livetest.Star(t, hosts), ports)
}

func startLab(t *testing.T, star *netlab.Star, ports keys) lab {
	l := lab{star: star, hosts: star.Hosts, log: new(livetest.Log), t: t}
	config := control.DefaultConfig()
	var err error
	for _, host := range star.Hosts {
		config, err = config.WithPort(host.Port, ports)
		livetest.Must(t, err)
	}
	l.Switch, err = live.StartConfig(t.Context(), star.Switch, config, log.New(l.log, "", 0))
	livetest.Closing(t, l.Switch, err)
	t.Cleanup(func() {
		enginetest.CheckAccounts(t, l.stats())
		if t.Failed() {
			t.Logf("%s%+v", l.log, l.stats())
		}
	})
	return l
}

func (l lab) stats() dataplane.Stats {
	stats, err := l.API.Stats(context.WithoutCancel(l.t.Context())) // clean-ups read them too
	livetest.Must(l.t, err)
	return stats
}

// set changes the port of host 1, the tests' receiver.
func (l lab) set(values keys) {
	_, err := l.API.SetPort(l.t.Context(), l.hosts[1].Port, values)
	livetest.Must(l.t, err)
}

func (l lab) bulk(from, to int, address netip.Addr) *traffic.Bulk {
	flow, err := traffic.StartBulk(l.t.Context(), l.hosts[from], l.hosts[to], address, "cubic")
	return livetest.Closing(l.t, flow, err)
}

func (l lab) probe(from, to int, address netip.Addr, size int) *traffic.Probe {
	const interval = 7 * time.Millisecond
	spec := traffic.ProbeSpec{From: l.hosts[from], To: l.hosts[to], Address: address, Size: size, Interval: interval}
	probe, err := traffic.StartProbe(spec)
	return livetest.Closing(l.t, probe, err)
}

func (l lab) waitForBacklog(packets int) {
	livetest.Eventually(l.t, func() error {
		n := l.stats().Ports[1].BacklogPackets
		if n != packets {
			return fmt.Errorf("%d of %d packets wait", n, packets)
		}
		return nil
	})
}

func waitForBytes(t *testing.T, flow *traffic.Bulk, n int64) {
	t.Helper()
	n += flow.Received()
	livetest.Eventually(t, func() error {
		if flow.Received() < n {
			return fmt.Errorf("%d of %d bytes arrived", flow.Received(), n)
		}
		return nil
	})
}

func waitForTrips(t *testing.T, probe *traffic.Probe, n int) (trips []traffic.Trip) {
	t.Helper()
	livetest.Eventually(t, func() error {
		trips = append(trips, probe.Take()...)
		if len(trips) < n {
			return fmt.Errorf("%d of %d probes came back", len(trips), n)
		}
		return nil
	})
	return trips
}

func TestUntouchedHostsTalkTCPAndUDP(t *testing.T) {
	for _, hosts := range []int{2, 3, 16} {
		t.Run(fmt.Sprint(hosts, " ports"), func(t *testing.T) {
			l := newLab(t, hosts, keys{"rate": "20mbit"})
			for from := range hosts {
				to := (from + 1) % hosts
				addresses := []netip.Addr{l.hosts[to].IPv4, l.hosts[to].IPv6}
				if hosts > 2 {
					addresses = addresses[from%2:][:1]
				}
				for _, address := range addresses {
					t.Run(address.String(), func(t *testing.T) {
						l := l
						l.t = t
						waitForTrips(t, l.probe(from, to, address, 333), 1)
						waitForBytes(t, l.bulk(from, to, address), 100_000)
					})
				}
			}
		})
	}
}

// On any machine, a link with packets waiting spends its time sending them, or the switch says what it lost.
func TestABusyLinksTimeIsAccountedFor(t *testing.T) {
	const packets, each = 2000, time.Millisecond // a full frame takes that at 12.304 Mbit/s
	l := newLab(t, 2, nil)
	livetest.Must(t, l.hosts[0].Sysctl("net.ipv6.conf.all.disable_ipv6", "1"))
	_, err := l.API.SetBuffer(t.Context(), keys{"size": "64MiB"})
	livetest.Must(t, err)
	l.set(keys{"rate": "1bit", "qdisc": "fifo limit 5000"})
	from := livetest.NewTap(t, l.hosts[0])
	for i := range packets {
		from.Send(frames.Spec{From: 101, To: 102, Length: 1514}.Bytes())
		if i%500 == 499 {
			l.waitForBacklog(i)
		}
	}
	waited := l.stats().Ports[1]
	l.set(keys{"rate": "12.304mbit"})
	first := l.stats()
	for now := first; now.Ports[1].BacklogPackets > 0; now = l.stats() {
		was, is := first.Ports[1], now.Ports[1]
		sending := time.Duration(is.Sojourn.Count-was.Sojourn.Count) * each
		lost := is.Skipped - was.Skipped + is.DeviceStall - was.DeviceStall
		elapsed := now.Uptime - first.Uptime
		if (sending + lost - elapsed).Abs() > each {
			t.Fatalf("in %v the link sent for %v and lost %v", elapsed, sending, lost)
		}
		time.Sleep(20 * time.Millisecond)
	}
	sent := l.stats().Ports[1].Sojourn.Count - waited.Sojourn.Count
	if sent < packets-1 {
		t.Errorf("%d of %d packets left the queue", sent, packets-1)
	}
}

// A machine can make a packet late, and none can make it early. That it is on time is proved in virtual time.
func TestNoPacketBeatsTheDelayAndTheSerialisationTime(t *testing.T) {
	const payload = 1208 // 1274 bytes on the wire
	const least = 5*time.Millisecond + (payload+42+24)*8*time.Second/10e6
	l := newLab(t, 2, nil)
	l.set(keys{"rate": "10mbit", "delay": "5ms"})
	for _, trip := range waitForTrips(t, l.probe(0, 1, l.hosts[1].IPv4, payload), 100) {
		if trip.Out < least {
			t.Errorf("a packet took %v, and the link takes %v", trip.Out, least)
		}
	}
}

func TestAThirdHostHearsNoLearnedUnicast(t *testing.T) {
	l := newLab(t, 3, nil)
	a := livetest.NewTap(t, l.hosts[0])
	b := livetest.NewTap(t, l.hosts[1])
	third := livetest.NewTap(t, l.hosts[2])
	hello := frames.Spec{From: 102, To: 101}.Bytes()
	b.Send(hello)
	if !bytes.Equal(a.Next(), hello) || !bytes.Equal(third.Next(), hello) {
		t.Fatal("an unknown address was not flooded")
	}
	for id := range uint32(100) {
		a.Send(frames.Spec{From: 101, To: 102, ID: id}.Bytes())
		got := frames.ID(b.Next())
		if got != id {
			t.Fatalf("got frame %d, want %d", got, id)
		}
	}
	goodbye := frames.Spec{From: 101, To: frames.Broadcast}.Bytes()
	a.Send(goodbye)
	if !bytes.Equal(third.Next(), goodbye) {
		t.Error("the third host heard a unicast")
	}
}

func TestABurstIsMarkedFromK(t *testing.T) {
	const burst, k = 60, 20
	l := newLab(t, 2, nil)
	livetest.Must(t, l.hosts[0].Sysctl("net.ipv6.conf.all.disable_ipv6", "1")) // so that the burst queues alone
	from := livetest.NewTap(t, l.hosts[0])
	to := livetest.NewTap(t, l.hosts[1])
	l.set(keys{"rate": "1bit", "qdisc": fmt.Sprint("dctcp k ", k)})
	spec := func(i int) frames.Spec {
		return frames.Spec{From: 101, To: 102, ID: uint32(i), Class: uint8(i % 3), IPv6: i%2 == 0, Length: 200}
	}
	for i := range burst {
		from.Send(spec(i).Bytes())
	}
	l.waitForBacklog(burst - 1)
	l.set(keys{"rate": "0", "qdisc": "fifo"})
	for i := range burst {
		want := spec(i)
		if i-1 > k && want.Class != 0 {
			want.Class = 3
		}
		got := to.Next()
		if frames.Class(t, got) != want.Class || !bytes.Equal(got, want.Bytes()) {
			t.Errorf("packet %d is %x, want %x", i, got, want.Bytes())
		}
	}
}

func TestEverythingChangesUnderTraffic(t *testing.T) {
	l := newLab(t, 2, keys{"rate": "50mbit", "qdisc": "fifo limit 20000"})
	flow := l.bulk(0, 1, l.hosts[1].IPv4)
	for i := range 60 {
		l.set(keys{
			"rate": fmt.Sprint(30+i%5*20, "mbit"), "delay": fmt.Sprint(i%3, "ms"),
			"qdisc": []string{"dctcp", "fifo"}[i%2] + " limit 20000",
		})
		policy := []string{"static", "dynamic", "shared"}[i%3]
		_, err := l.API.SetBuffer(t.Context(), keys{"size": fmt.Sprint(32+i, "MiB"), "policy": policy})
		livetest.Must(t, err)
		waitForBytes(t, flow, 20_000)
	}
	port := l.stats().Ports[1]
	if port.Dropped() != 0 || port.Sojourn.Max < time.Millisecond {
		t.Errorf("drops %v, with a sojourn of at most %v", port.Drops, port.Sojourn.Max)
	}
}

func TestEveryDisciplineTakesOverAStandingBacklog(t *testing.T) {
	const packets, flows = 24, 4 // what the smallest default limit holds
	l := newLab(t, 2, nil)
	livetest.Must(t, l.hosts[0].Sysctl("net.ipv6.conf.all.disable_ipv6", "1"))
	from := livetest.NewTap(t, l.hosts[0])
	to := livetest.NewTap(t, l.hosts[1])
	l.set(keys{"rate": "1bit"})
	for id := range uint32(packets) {
		from.Send(frames.Spec{From: 101, To: 102, Port: uint16(id % flows), ID: id}.Bytes())
	}
	l.waitForBacklog(packets - 1)
	for _, first := range queues.Kinds() {
		for _, second := range queues.Kinds() {
			l.set(keys{"qdisc": first.Name})
			l.set(keys{"qdisc": second.Name})
		}
	}
	l.set(keys{"rate": "0"})
	next := [flows]uint32{0, 1, 2, 3}
	for range packets {
		id := frames.ID(to.Next())
		if id != next[id%flows] {
			t.Fatalf("packet %d came before %d", id, next[id%flows])
		}
		next[id%flows] += flows
	}
}
