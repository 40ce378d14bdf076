package ports

import (
	"bytes"
	"testing"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/testing/frames"
)

func TestEveryPacketOfALongSegmentIsReceivedOrMissed(t *testing.T) {
	const packets, size, poolFrames = 10, 1000, 3
	for free := range poolFrames + 1 {
		pool := frames.NewPool(t, poolFrames)
		for pool.Free() > free {
			pool.Get()
		}
		port := &packetPort{devicePort: devicePort{pool: pool, splitter: newSplitter()}}
		port.rx = new(afpacket.Receiver)
		port.headPool = frames.NewPool(t, 1)
		segment := buildFrame(false, true, 0, 0, true, true, make([]byte, packets*size))
		port.accept(afpacket.Frame{Bytes: segment, SegmentSize: size})
		arrived := port.arrived.Len()
		missed := int(port.counters.RxMissed)
		if arrived != free || missed != packets-free {
			t.Errorf("with %d frames free, %d arrived and %d were missed", free, arrived, missed)
		}
	}
}

func TestCWRIsRepeatedOnlyWhereItIsPartOfACounter(t *testing.T) {
	for _, repeats := range []bool{false, true} {
		port := &packetPort{devicePort: devicePort{pool: frames.NewPool(t, 8)}, rx: new(afpacket.Receiver)}
		port.headPool = frames.NewPool(t, 1)
		segment := buildFrame(false, true, 0, 0, true, false, make([]byte, 200))
		port.accept(afpacket.Frame{Bytes: segment, SegmentSize: 100, RepeatsCWR: repeats})
		want := buildFrame(false, true, 1, 100, repeats, false, make([]byte, 100))
		got := port.arrived.Back().Bytes()
		if !bytes.Equal(got, want) {
			t.Errorf("the second packet is\n%x, want\n%x", got, want)
		}
	}
}

func TestASegmentThatTheSocketHadNoRoomForIsMissedAsItsPackets(t *testing.T) {
	pool := frames.NewPool(t, 64)
	port := &packetPort{devicePort: devicePort{pool: pool}, rx: new(afpacket.Receiver), headPool: frames.NewPool(t, 1)}
	segment := buildFrame(false, true, 0, 0, true, true, make([]byte, 40*1000))
	port.accept(afpacket.Frame{Bytes: segment[:1900], Unread: len(segment) - 1900, SegmentSize: 1000})
	if port.counters.RxMissed != 40 || pool.Free() != pool.Frames() {
		t.Errorf("%d of 40 are missed, and %d frames are free", port.counters.RxMissed, pool.Free())
	}
}

func TestASegmentMayTakeMoreFramesThanItsThreadHasAtHand(t *testing.T) {
	pool := frames.NewPool(t, 1<<13).Split(2)[1]
	port := &packetPort{devicePort: devicePort{pool: pool}, rx: new(afpacket.Receiver), headPool: frames.NewPool(t, 1)}
	port.accept(afpacket.Frame{Bytes: buildFrame(false, true, 0, 0, true, true, make([]byte, 60_000)), SegmentSize: 20})
	if port.arrived.Len() != 3000 {
		t.Errorf("%d of 3000 packets arrived", port.arrived.Len())
	}
}
