package ports

import (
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
