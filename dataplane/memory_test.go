package dataplane_test

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
)

func TestTheBuffersPeakIsOfAllPortsAndAllTime(t *testing.T) {
	r := enginetest.Learned(t, 3)
	r.Shape(1, framePerMs, "fifo")
	r.Shape(2, framePerMs, "fifo")
	r.Burst(4, frames.Spec{To: frames.Broadcast, Length: 1514}) // one goes on each link
	r.Wait(time.Second)
	r.Send(full)
	peak := r.Stats().Buffer.PeakBytes
	if peak != 2*3*1514 {
		t.Errorf("the peak is %d bytes, want those of six frames", peak)
	}
}

// By Choudhury and Hahne's law, a lone port holds α/(1+α) of what is shared.
// For frames α is 16, and 128 are kept for receiving.
func TestALonePortHoldsSixteenSeventeenthsOfThePool(t *testing.T) {
	for _, length := range []int{60, 9000} {
		r := enginetest.Learned(t, 2)
		setDelay(r, time.Second)
		parts := packet.Parts(length)
		frame := frames.Spec{To: 1, Length: length}.Bytes()
		for range enginetest.PoolFrames / parts {
			r.Inject(0, frame)
		}
		held := r.Port(1).InFlightPackets * parts
		qt.Near(t, "the frames on the link", held, (enginetest.PoolFrames-128)*16/17, parts)
		r.Wait(time.Minute)
	}
}

func TestACopyThatFindsNoFrameIsADropOfThePortThatMissesIt(t *testing.T) {
	r := enginetest.Learned(t, 3)
	r.Ports[0].Inject(frames.Spec{To: frames.Broadcast}.Bytes())
	var taken []*packet.Packet
	for r.Pool.Free() > 0 {
		taken = append(taken, r.Pool.Get())
	}
	r.Wait(0)
	for _, p := range taken {
		r.Pool.Put(p)
	}
	in := r.Port(0).Drops["pool"]
	out := r.Port(1).Drops["pool"]
	if in != 0 || out != 1 || len(r.Sent[2]) != 1 {
		t.Errorf("%d drops where it came in, and %d where it should have left", in, out)
	}
}
