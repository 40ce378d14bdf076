package udpflow_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

const (
	pFabricData = 1500 - 28 - 12 - 32
	packetTime  = wire * 8 * time.Nanosecond // at 1 Gbit/s
)

func TestPFabricFinishesFlowsShortestFirst(t *testing.T) {
	c := newChain(t, hop{1e9, "pfabric limit 16"}) // two windows
	packets := []time.Duration{1200, 200, 700, 400}
	for _, n := range packets {
		c.start(udpflow.NewPFabric, 0, 1, udpflow.Flow{Size: int64(n)*pFabricData - 4})
	}
	start := c.now
	c.run(50 * ms)
	for i, upTo := range []time.Duration{200 + 400 + 700 + 1200, 200, 200 + 400 + 700, 200 + 400} {
		// Each flow that takes over may wait for a timeout, of three round trips, and then starts slowly.
		rank := time.Duration(slices.Index(slices.Sorted(slices.Values(packets)), packets[i]))
		tolerance := 2*packetTime + rank*6*(2*hopDelay+packetTime)
		qt.Near(t, "the completion time", c.flows[i].finished-start, upTo*packetTime+hopDelay, tolerance)
	}
}

func TestPFabricLetsAShortFlowThroughALongOne(t *testing.T) {
	c := newChain(t, hop{1e9, "pfabric"})
	c.start(udpflow.NewPFabric, 0, 1, udpflow.Flow{Size: 1e9})
	c.start(udpflow.NewPFabric, 0, 1, udpflow.Flow{Size: 2e9})
	c.run(10 * ms)
	short := c.start(udpflow.NewPFabric, 0, 1, udpflow.Flow{Size: 5*pFabricData - 4})
	start := c.now
	c.run(ms)
	// It waits only for the packet on the link.
	qt.Near(t, "the completion time", short.finished-start, 5*packetTime+hopDelay+packetTime/2, packetTime/2)
}

func TestPFabricGivesTheLinkToTheShorterOfTwoLongFlows(t *testing.T) {
	c := newChain(t, hop{1e9, "pfabric"})
	longer := c.start(udpflow.NewPFabric, 0, 1, udpflow.Flow{Size: 30e6})
	shorter := c.start(udpflow.NewPFabric, 0, 1, udpflow.Flow{Size: 20e6})
	c.run(50 * ms)
	linkCarries := float64(50*ms/packetTime) * pFabricData
	qt.Near(t, "the shorter's share of the link", float64(shorter.received)/linkCarries, 1, 0.02)
	qt.Near(t, "the longer's", float64(longer.received)/linkCarries, 0, 0.02)
}

func gigabitPFabric(size int64, rtt time.Duration) *udpflow.Sender {
	flow := udpflow.Flow{Data: pattern{}, Size: size, MTU: 1500, Headers: 28, Rate: 1e9, RTT: rtt, Patience: time.Hour}
	return udpflow.NewPFabric(flow, 0)
}

// drain returns what a sender sends until a time, and when.
func drain(s *udpflow.Sender, now, end time.Duration) (datagrams [][]byte, times []time.Duration) {
	for now < end {
		datagram, wake := s.Poll(nil, now)
		now = wake
		if datagram != nil {
			datagrams = append(datagrams, datagram)
			times = append(times, now)
		}
	}
	return datagrams, times
}

func TestPFabricStartsAtLineRateAndProbesAfterFiveTimeouts(t *testing.T) {
	const size, rtt = 1e6, 12 * packetTime
	s := gigabitPFabric(size, rtt)
	datagrams, times := drain(s, 0, 8*3*rtt+1)
	if len(datagrams) != 12+8 {
		t.Fatalf("%d datagrams", len(datagrams))
	}
	for i, datagram := range datagrams {
		at := time.Duration(i) * packetTime
		length := 1472
		timeouts := i - 11
		if timeouts >= 5 {
			at = time.Duration(timeouts) * 3 * rtt
			length = 12 + 32
		} else if timeouts >= 1 {
			at = time.Duration(timeouts) * 3 * rtt
		}
		qt.Near(t, "the time", times[i], at, 12)
		qt.Near(t, "the length", len(datagram), length, 0)
		qt.Near(t, "the priority", int(binary.BigEndian.Uint32(datagram[8:])), size+4, 0)
	}

	// The answer to a probe ends probing, and each round then doubles until the threshold of 2.
	receiver := udpflow.NewReceiver(func(netip.AddrPort, int64) udpflow.Sink { return new(sink) }, time.Hour)
	datagrams = datagrams[19:]
	now := times[19]
	acknowledged := 0
	for _, window := range []int{1, 2, 3, 4} {
		now += rtt
		for _, datagram := range datagrams {
			s.Receive(receiver.Receive(nil, datagram, netip.AddrPort{}, now), now)
		}
		datagrams, _ = drain(s, now, now+rtt)
		if len(datagrams) != window {
			t.Fatalf("a round of %d, want %d", len(datagrams), window)
		}
		qt.Near(t, "the priority", int(binary.BigEndian.Uint32(datagrams[0][8:])), size+4-acknowledged*pFabricData, 0)
		acknowledged += window
	}
}

func TestPFabricResendsOnlyWhatWasLostAndOnlyAfterTheTimeout(t *testing.T) {
	const rtt = 12 * packetTime
	s := gigabitPFabric(10*pFabricData-4, rtt)
	receiver := udpflow.NewReceiver(func(netip.AddrPort, int64) udpflow.Sink { return new(sink) }, time.Hour)
	datagrams, _ := drain(s, 0, rtt)
	var last []byte
	for _, datagram := range slices.Delete(slices.Clone(datagrams), 3, 4) {
		last = receiver.Receive(nil, datagram, netip.AddrPort{}, rtt)
	}
	s.Receive(last, rtt) // the other answers were lost
	again, times := drain(s, rtt, 6*rtt)
	if len(again) != 1 || times[0] != 4*rtt || !slices.Equal(again[0][44:], datagrams[3][44:]) {
		t.Errorf("%d datagrams, at %v", len(again), times)
	}
}
