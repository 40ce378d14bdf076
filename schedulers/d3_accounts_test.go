package schedulers_test

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
)

// The shortest frame takes 84 bytes on the link, so one millisecond at this rate.
const shortFramePerMs = 84 * 8 * 1000

func TestD3CountsARequestAsDeniedOnlyIfItGetsLess(t *testing.T) {
	d := newD3Port(t, fixedD3)
	var first, second packet.RateHeader
	d.ask(&first, gigabit)
	d.ask(&second, gigabit)
	qt.Near(t, "denied_requests", d.Port(1).QdiscStats["denied_requests"], 1, 0)
}

func TestD3FindsNoUnusedRateOnALinkFullOfShortFrames(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, shortFramePerMs, "d3 interval 10ms")
	r.Burst(500, frames.Spec{To: 1})
	r.Wait(50*ms + ms/2) // the queue takes C down to 0
	r.Shape(1, shortFramePerMs, "d3 interval 10ms beta 0")
	r.Wait(200 * ms)
	qt.Near(t, "C", r.Port(1).QdiscStats["capacity_bps"], 0, 0)
}

func TestD3FindsNoUnusedGrantInAFlowThatFillsItWithShortFrames(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, shortFramePerMs, "d3 interval 10ms beta 0 lease 10s")
	request := packet.RateHeader{Kind: packet.Request, Desired: shortFramePerMs / packet.RateUnit}
	r.Send(frames.Spec{To: 1, Payload: request.Append(nil)})
	r.Wait(time.Second)
	qt.Near(t, "C while the grant is unused", r.Port(1).QdiscStats["capacity_bps"], 2*shortFramePerMs, 0)
	for range 30 {
		r.Send(frames.Spec{To: 1})
		r.Wait(ms)
	}
	qt.Near(t, "C while it is used", r.Port(1).QdiscStats["capacity_bps"], shortFramePerMs, 0)
}

func TestD3ForgetsAGrantAfterTwoLeasesWithoutAnyPacket(t *testing.T) {
	d := newD3Port(t, fixedD3+" lease 100ms")
	var silent packet.RateHeader
	d.ask(&silent, gigabit)
	d.Advance(200*ms - 1)
	qt.Near(t, "the flows within two leases", d.booked()[0], 1, 0)
	d.Advance(200 * ms)
	qt.Near(t, "the flows after them", d.booked()[0], 0, 0)
}
