package testbed_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
)

const streamPackets, streamSize = 300, 1000

// delivery is what a host got of a stream: its bytes in order, and for each whether it came with a CE mark.
type delivery struct {
	payload []byte
	marked  []bool
	frames  int
}

// deliver lets a stream queue up behind a link that is down, and then releases all of it at once through a lossy link.
// The queue marks from a backlog of 100, and every tenth packet was marked before it came.
func (l lab) deliver(stream frames.Stream, payload []byte) (got delivery) {
	sender := livetest.NewTap(l.t, l.hosts[0])
	receiver := livetest.NewTap(l.t, l.hosts[1])
	l.set(keys{"schedule": "down for 1h, 1gbit for 1s", "qdisc": "dctcp k 100", "loss": "3%"})
	for n := range streamPackets {
		stream.Class = uint8(ecn.ECT0)
		if n%10 == 9 {
			stream.Class = uint8(ecn.CE)
		}
		sender.Send(stream.Packet(n, n*streamSize, payload[n*streamSize:][:streamSize]))
	}
	l.waitForBacklog(streamPackets)
	l.set(keys{"rate": "0"})
	l.waitForBacklog(0)
	arriving := streamSize * (streamPackets - int(l.stats().Ports[1].Drops["loss"]))
	for len(got.payload) < arriving {
		decoded := gopacket.NewPacket(receiver.Next(), layers.LayerTypeEthernet, gopacket.Default)
		var class uint8
		switch ip := decoded.NetworkLayer().(type) {
		case *layers.IPv4:
			class = ip.TOS
		case *layers.IPv6:
			class = ip.TrafficClass
		}
		part := decoded.TransportLayer().LayerPayload()
		got.payload = append(got.payload, part...)
		got.marked = append(got.marked, slices.Repeat([]bool{class == uint8(ecn.CE)}, len(part))...)
		got.frames++
	}
	return got
}

// silentLab is a lab whose hosts send nothing of their own.
func silentLab(t *testing.T, ports keys) lab {
	star := livetest.Star(t, 2)
	for _, host := range star.Hosts {
		livetest.Must(t, host.Sysctl("net.ipv6.conf.all.disable_ipv6", "1"))
	}
	return startLab(t, star, ports)
}

func randomPayload() []byte {
	payload := make([]byte, streamPackets*streamSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(payload)
	return payload
}

func TestJoiningChangesNoByteAndNoMark(t *testing.T) {
	payload := randomPayload()
	for _, c := range []struct {
		driver string
		stream frames.Stream
	}{
		{"packet", frames.Stream{}},
		{"packet", frames.Stream{IPv6: true, VLAN: 5}},
		{"xdp", frames.Stream{IPv6: true}},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			var got [2]delivery
			for i, join := range []string{"false", "true"} {
				t.Run("join "+join, func(t *testing.T) {
					l := silentLab(t, keys{"driver": c.driver, "join": join})
					got[i] = l.deliver(c.stream, payload)
					port := l.stats().Ports[1]
					wantJoined := join == "true"
					if port.TxPackets != uint64(len(got[i].payload)/streamSize) ||
						port.JoinedPackets > 0 != wantJoined || got[i].frames < streamPackets/2 != wantJoined {
						t.Errorf("the host got %d frames, and the port counts %+v", got[i].frames, port)
					}
				})
			}
			single, joined := got[0], got[1]
			if len(single.payload) == len(payload) || !slices.Contains(single.marked, true) {
				t.Fatal("the stream has no loss or no mark")
			}
			if !bytes.Equal(joined.payload, single.payload) || !slices.Equal(joined.marked, single.marked) {
				t.Errorf("joined, the host got other bytes or marks: %d bytes for %d",
					len(joined.payload), len(single.payload))
			}
		})
	}
}

// No machine sends single packets at 100 Gbit/s, so the loop is always late and joins them.
func TestAJoiningLinkKeepsItsRateAndReportsEachPacket(t *testing.T) {
	const packets, size, wireBits, rate = 1000, 1448, 8 * 1538, 100e9
	l := silentLab(t, keys{"driver": "packet"})
	l.set(keys{"schedule": "down for 1h, 1gbit for 1s"})
	sender := livetest.NewTap(t, l.hosts[0])
	for _, frame := range (frames.Stream{}).Packets(make([]byte, packets*size), size) {
		sender.Send(frame)
	}
	l.waitForBacklog(packets)
	var due []time.Duration
	var late time.Duration
	stop := l.Engine().Tap(1, func(sent time.Duration, batch []*packet.Packet) {
		for _, p := range batch {
			if p.Len() != 1514 || sent < p.Due {
				t.Errorf("%d bytes that were due at %v left at %v", p.Len(), p.Due, sent)
			}
			due = append(due, p.Due)
			late += sent - p.Due
		}
	})
	receiver := livetest.NewTap(t, l.hosts[1])
	l.set(keys{"rate": "100gbit"})
	const headers = 1514 - size
	for got := 0; got < packets*size; {
		got += len(receiver.Next()) - headers
	}
	stop()
	port := l.stats().Ports[1]
	sending := due[packets-1] - due[0] - port.Skipped
	delivered := (packets - 1) * wireBits / sending.Seconds()
	if math.Abs(delivered/rate-1) > 0.001 || port.Late.Sum != late || port.JoinedPackets < packets/2 {
		t.Errorf("%.4g bit/s and %v of lateness, and the port counts %+v", delivered, late, port)
	}
}

func TestADeviceThatStopsTakingSegmentsGetsSinglePackets(t *testing.T) {
	for _, driver := range []string{"packet", "xdp"} {
		t.Run(driver, func(t *testing.T) {
			l := silentLab(t, keys{"driver": driver})
			err := l.star.Switch.Do(func() error {
				tool, err := ethtool.NewEthtool()
				if err != nil {
					return err
				}
				defer tool.Close()
				return tool.Change(l.hosts[1].Port, map[string]bool{"tx-tcp-segmentation": false})
			})
			livetest.Must(t, err)
			got := l.deliver(frames.Stream{}, randomPayload())
			port := l.stats().Ports[1]
			if got.frames != int(port.TxPackets) || port.JoinedPackets != 0 || port.Drops["tx_device"] != 0 {
				t.Errorf("the host got %d frames, and the port counts %+v", got.frames, port)
			}
		})
	}
}

// wantNoAnswerFromTheMachine gives the switch's own namespace the address of host 1, and checks that only the host
// answers for it.
func (l lab) wantNoAnswerFromTheMachine() {
	address := &net.IPNet{IP: l.hosts[1].IPv4.AsSlice(), Mask: net.CIDRMask(24, 32)}
	livetest.Link(l.t, l.star.Switch, l.hosts[0].Port, func(link netlink.Link) error {
		return netlink.AddrAdd(link, &netlink.Addr{IPNet: address})
	})
	waitForTrips(l.t, l.probe(0, 1, l.hosts[1].IPv4, 100), 1)
}

func TestAutoChoosesTheDriverOfAVethByTheRateAndSaysSo(t *testing.T) {
	for rate, want := range map[string]string{
		"0":       "driver packet, .* no port has a rate",
		"1gbit":   "driver xdp, native mode",
		"1.1gbit": "driver packet, .* over 1gbit",
	} {
		t.Run(rate, func(t *testing.T) {
			star := livetest.Star(t, 2)
			// The sender's own packet socket needs the room for a tag of 802.1ad.
			livetest.Link(t, star.Hosts[0].Namespace, netlab.HostInterface, func(link netlink.Link) error {
				return netlink.LinkSetMTU(link, 1504)
			})
			l := startLab(t, star, keys{"rate": rate})
			if !system.KernelAtLeast(6, 6) {
				want = "driver xdp"
			}
			l.log.Await(t, want)
			l.wantNoAnswerFromTheMachine()
			tagged := frames.Spec{From: 7, To: 8, VLANs: []uint16{5, 6}, Length: 1518}.Bytes()
			receiver := livetest.NewTap(t, l.hosts[1])
			livetest.NewTap(t, l.hosts[0]).Send(tagged)
			for arrived := false; !arrived; {
				arrived = bytes.Equal(receiver.Next(), tagged)
			}
			l.set(keys{"rate": "10gbit"})
			l.stats()
			warned := bytes.Contains([]byte(l.log.String()), []byte("restart with `driver: packet`"))
			if warned != strings.Contains(want, "xdp") {
				t.Errorf("after a change to 10gbit, the log is\n%s", l.log)
			}
		})
	}
}

func TestAQdiscOnAPortNeverHoldsItsPackets(t *testing.T) {
	l := silentLab(t, keys{"join": "false"})
	livetest.Link(t, l.star.Switch, l.hosts[1].Port, func(link netlink.Link) error {
		attrs := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT}
		return netlink.QdiscAdd(&netlink.Tbf{QdiscAttrs: attrs, Rate: 1000, Limit: 2000, Buffer: 1 << 26})
	})
	if system.KernelAtLeast(6, 6) {
		l.log.Await(t, `(?s)sending in bursts.*has been given a qdisc.*"p2": driver packet, as`)
		livetest.Eventually(t, func() error {
			if l.stats().Ports[1].Down {
				return errors.New("the port has not been opened again")
			}
			return nil
		})
	}
	got := l.deliver(frames.Stream{}, randomPayload())
	if got.frames < streamPackets/2 {
		t.Errorf("the host got %d frames", got.frames)
	}
}

func TestTheRingOfAFastSwitchOutlastsAStallOfTenMilliseconds(t *testing.T) {
	const packets = 8127 // what 10 Gbit/s carries in that time
	for _, driver := range []string{"packet", "xdp"} {
		t.Run(driver, func(t *testing.T) {
			l := silentLab(t, keys{"driver": driver, "rate": "10gbit"})
			sender := livetest.NewTap(t, l.hosts[0])
			frame := frames.Spec{To: 1}.Bytes()
			stalled := make(chan struct{})
			resume := make(chan struct{})
			stall := sync.OnceFunc(func() {
				close(stalled)
				<-resume
			})
			stop := l.Engine().Tap(1, func(time.Duration, []*packet.Packet) { stall() })
			sender.Send(frame)
			<-stalled
			for range packets {
				sender.TrySend(frame)
			}
			close(resume)
			stop()
			livetest.Eventually(t, func() error {
				in := l.stats().Ports[0]
				if in.Drops["rx_ring"] > 0 {
					t.Fatalf("%d frames were missed", in.Drops["rx_ring"])
				}
				if in.RxPackets <= packets {
					return fmt.Errorf("%d of %d frames were received", in.RxPackets, packets)
				}
				return nil
			})
		})
	}
}
